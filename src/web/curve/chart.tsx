import { useState } from 'preact/hooks';
import { compactCount, percent, ticksUpTo } from '../../report/axis.js';
import { kindOf, KINDS } from '../../report/step-kinds.js';
import { formatAmount, formatCount, type Unit } from '../../text/format.js';
import { Select } from '../parts/fields.js';
import { Dot } from '../parts/marks.js';
import { amount, dayOf, dateAndTime, timeOfDay } from '../format.js';
import { valueAt, type Curve } from './series.js';

/** An audit row, to be marked on a curve. */
export interface Step {
  at: string;
  action: string;
  status: string;
}

const HEIGHT = 190;

const toneOf = (step: Step) => KINDS[kindOf(step) ?? 'other'].tone;

export const stepInWords = ({ action, status }: Omit<Step, 'at'>): string =>
  action === 'Warn' && status === 'Successful'
    ? 'Warning'
    : `${action} ${status === 'Suppressed' ? 'held' : status.toLowerCase()}`;

/** The largest of these that is well under an axis's top is the unit of its ticks. */
const AXIS_UNITS: Partial<Record<Unit, [size: number, name: string][]>> = {
  seconds: [
    [0.001, 'ms'],
    [1, 's'],
    [60, 'min'],
    [3600, 'h'],
  ],
  bytes: [
    [1, 'B'],
    [1024, 'KB'],
    [1024 ** 2, 'MB'],
    [1024 ** 3, 'GB'],
  ],
};

function axisOf(most: number, unit: Unit): { value: number; label: string }[] {
  const [size, name] = AXIS_UNITS[unit]?.findLast(([size]) => size * 3 <= most) ?? AXIS_UNITS[unit]?.[0] ?? [1, ''];
  return ticksUpTo(most / size, unit === 'ratio' ? 1e-6 : 1).map((tick) => ({
    value: tick * size,
    label: `${compactCount(tick)} ${name}`,
  }));
}

function Chart({ curve: { label, unit, points, limit, note }, steps }: { curve: Curve; steps: readonly Step[] }) {
  const [pointed, setPointed] = useState<number>();
  const times = [...points.map(({ at }) => at), ...steps.map(({ at }) => Date.parse(at))];
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const ticks = axisOf(Math.max(limit?.value ?? 0, ...points.map(({ value }) => value)), unit);
  const shareOf = (at: number) => (last > first ? (at - first) / (last - first) : 0.5);
  const x = (at: number) => percent(shareOf(at));
  const y = (value: number) => HEIGHT * (1 - value / (ticks.at(-1)?.value ?? 1));
  const timeOf = dayOf(first) === dayOf(last) ? timeOfDay : dateAndTime;
  const shown = points.find(({ at }) => at === pointed) ?? points.at(-1);
  const onPointerMove = ({ currentTarget, clientX }: PointerEvent & { currentTarget: Element }) => {
    const { left, width } = currentTarget.getBoundingClientRect();
    const distance = (at: number) => Math.abs(shareOf(at) - (clientX - left) / width);
    setPointed(points.map(({ at }) => at).sort((a, b) => distance(a) - distance(b))[0]);
  };
  const legend = new Map<string, { step: Step; count: number }>();
  for (const step of steps)
    legend.set(stepInWords(step), { step, count: (legend.get(stepInWords(step))?.count ?? 0) + 1 });

  return (
    <figure class="curve">
      <p>
        {label}: <strong>{amount(shown?.value, unit)}</strong>{' '}
        <span class="muted">{shown && `at ${timeOf(shown.at)}`}</span>
      </p>
      <div class="plot">
        <svg
          role="img"
          aria-label={`${label} over time`}
          width="100%"
          height={HEIGHT + 22}
          onPointerMove={onPointerMove}
          onPointerLeave={() => setPointed(undefined)}
        >
          {ticks.map(({ value, label }) => (
            <g key={value}>
              <line x2="100%" y1={y(value)} y2={y(value)} />
              <text x={-8} y={y(value) + 4} text-anchor="end">
                {label}
              </text>
            </g>
          ))}
          <svg viewBox={`0 0 1000 ${HEIGHT}`} preserveAspectRatio="none" width="100%" height={HEIGHT}>
            <polyline points={points.map(({ at, value }) => `${shareOf(at) * 1000},${y(value)}`).join(' ')} />
          </svg>
          {limit && (
            <g class="limit bad">
              <line
                x1={limit.from === undefined ? 0 : x(limit.from)}
                x2={limit.to === undefined ? '100%' : x(limit.to)}
                y1={y(limit.value)}
                y2={y(limit.value)}
              />
              <text x={4} y={y(limit.value) - 6}>
                {limit.label}
              </text>
            </g>
          )}
          {points.map(({ at, value }) => (
            <circle key={at} class="sample" cx={x(at)} cy={y(value)} r={at === pointed ? 4 : 1.75} />
          ))}
          {steps.map((step, i) => {
            const at = Date.parse(step.at);
            const value = valueAt(points, at);
            // Steps of one wakeup are stacked, so that none hides another.
            const below = i - steps.findIndex((other) => other.at === step.at);
            return (
              <circle key={i} class={`step ${toneOf(step)}`} cx={x(at)} cy={y(value) - below * 9} r={5.5}>
                <title>{`${stepInWords(step)} at ${timeOf(at)}: ${formatAmount(value, unit)}`}</title>
              </circle>
            );
          })}
          <text y={HEIGHT + 18}>{timeOf(first)}</text>
          <text x="100%" y={HEIGHT + 18} text-anchor="end">
            {timeOf(last)}
          </text>
        </svg>
      </div>
      <figcaption>
        {Array.from(legend, ([words, { step, count }]) => (
          <span key={words} class="marked">
            <Dot tone={toneOf(step)} />
            {count > 1 ? `${words} × ${formatCount(count)}` : words}
          </span>
        ))}
        {note && <p>{note}</p>}
      </figcaption>
    </figure>
  );
}

/** One of a thread's curves, the first until another is chosen, with each step marked. */
export function Curves({ curves, steps }: { curves: readonly Curve[]; steps: readonly Step[] }) {
  const [chosen, setChosen] = useState<string>();
  const curve = curves.find(({ name }) => name === chosen) ?? curves[0];
  if (!curve) return <p class="muted">No counters are known.</p>;
  return (
    <div class="curves">
      {curves.length > 1 && (
        <Select
          label="Curve"
          value={curve.name}
          onChange={setChosen}
          choices={curves.map(({ name }) => [name, name])}
        />
      )}
      <Chart curve={curve} steps={steps.filter(kindOf)} />
    </div>
  );
}
