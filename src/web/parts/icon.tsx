const PATHS = {
  alert: 'M8 6v3m0 2.4v.1M8 1.8l6.7 11.9H1.3z',
  check: 'm3 8.5 3.3 3.3L13 4.7',
  close: 'm3.5 3.5 9 9m0-9-9 9',
  clock: 'M8 4.7V8l2.2 1.5M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0',
  down: 'M8 3v10M4 9l4 4 4-4',
  download: 'M8 2v8M4.7 7 8 10.3 11.3 7M2.5 13.5h11',
  eye: 'M1.2 8S3.7 3.3 8 3.3 14.8 8 14.8 8 12.3 12.7 8 12.7 1.2 8 1.2 8M10 8a2 2 0 1 1-4 0 2 2 0 0 1 4 0',
  keys: 'M1.5 4h13v8.5h-13zM4.5 7h.1M8 7h.1m3.4 0h.1M5.5 10h5',
  pause: 'M5.5 3.5v9m5-9v9',
  play: 'M4.5 3v10l8.5-5z',
  plus: 'M8 3v10M3 8h10',
  refresh: 'M13.5 2.5V6H10M13.2 6A5.6 5.6 0 1 0 13.4 9.5',
  theme: 'M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0M8 2v12m2-11.5v11m2-9.8v8.6',
  up: 'M8 13V3M4 7l4-4 4 4',
};

export type IconName = keyof typeof PATHS;

export const Icon = ({ name }: { name: IconName }) => (
  <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);

export const IconButton = ({ name, label, onClick }: { name: IconName; label: string; onClick: () => void }) => (
  <button type="button" class="bare" aria-label={label} title={label} onClick={onClick}>
    <Icon name={name} />
  </button>
);
