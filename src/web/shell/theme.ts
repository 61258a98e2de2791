import { Cell } from '../cell.js';
import { writeStored, readStored } from '../storage.js';

type Theme = 'light' | 'dark';

const system = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = (): Theme => (system.matches ? 'dark' : 'light');

export const theme = new Cell(systemTheme());

function show(chosen: string | undefined): void {
  const shown = chosen === 'light' || chosen === 'dark' ? chosen : systemTheme();
  document.documentElement.dataset.theme = shown;
  theme.set(shown);
}

export const applyTheme = (): void => show(readStored('localStorage', 'theme'));

system.addEventListener('change', applyTheme);

/** Switching back to the system's theme means following the system again. */
export function switchTheme(): void {
  const other = theme.value === 'dark' ? 'light' : 'dark';
  writeStored('localStorage', 'theme', other === systemTheme() ? undefined : other);
  show(other);
}
