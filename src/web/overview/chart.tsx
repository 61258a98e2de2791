import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { formatCount, formatSeconds } from '../../text/format.js';
import { KIND_NAMES, kindOf, KINDS } from '../../report/step-kinds.js';
import { totalOf, type CountsOverTime } from '../audit/counts.js';
import { useCell } from '../cell.js';
import { Card, Empty, ReadState } from '../parts/blocks.js';
import { Segments, type Choices } from '../parts/fields.js';
import { Dot } from '../parts/marks.js';
import { LIVE_MS, SLOW_MS, usePolled } from '../polling.js';
import { go, linkTo, pathTo } from '../route.js';
import { theme } from '../shell/theme.js';
import { dayOf, moment, timeOfDay } from '../format.js';

const SPANS: Choices = [
  ['15', '15 min'],
  ['60', '1 h'],
  ['1440', '24 h'],
  ['10080', '7 d'],
];
const HEIGHT = 196;
const DAY_MS = 86_400_000;
const WHOLE_STEPS = Array.from({ length: 9 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();

/** Each series is drawn over the last, so the top of a stack comes first and holds the sum of them all. */
function stacked({ since, until, bucketMs, counts }: CountsOverTime): uPlot.AlignedData {
  const middles = Array.from({ length: (until - since) / bucketMs }, (_, i) => since + (i + 0.5) * bucketMs);
  const sums = KIND_NAMES.map(() => middles.map(() => 0));
  for (const count of counts) {
    const kind = kindOf(count);
    const bucket = (count.at - since) / bucketMs;
    if (kind) for (const sum of sums.slice(KIND_NAMES.indexOf(kind))) sum[bucket] = (sum[bucket] ?? 0) + count.rows;
  }
  return [middles, ...sums.reverse()];
}

/** A canvas cannot use the style sheet, so the colours are read off the elements that do. */
function optionsFor(figure: HTMLElement, onHover: (bucket: number | undefined) => void): uPlot.Options {
  const { color, borderTopColor: line, fontFamily } = getComputedStyle(figure);
  const fills = [...figure.querySelectorAll('.dot')].map((dot) => getComputedStyle(dot).backgroundColor);
  const axis = { stroke: color, font: `11px ${fontFamily}`, ticks: { show: false }, gap: 6 };
  const paths = uPlot.paths.bars?.({ size: [0.72, 24] });
  return {
    width: figure.clientWidth,
    height: HEIGHT,
    ms: 1,
    padding: [10, 18, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: {
      x: {
        range: ({ data: [[first = 0, second = 0]] }, _, last) => [
          first - (second - first) / 2,
          last + (second - first) / 2,
        ],
      },
      y: { range: (_, __, most) => [0, Math.max(Math.ceil(most * 1.1), 4)] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        space: 80,
        grid: { show: false },
        values: (_, ticks, __, ___, step) =>
          ticks.map((at) => (step >= DAY_MS ? dayOf(at).slice(5) : timeOfDay(at).slice(0, 5))),
      },
      { ...axis, size: 46, space: 32, incrs: WHOLE_STEPS, grid: { stroke: line, width: 1 } },
    ],
    series: [{}, ...fills.reverse().map((fill) => ({ fill, width: 0, paths, points: { show: false } }))],
    hooks: { setCursor: [({ cursor }) => onHover(cursor.idx ?? undefined)] },
  };
}

function Bars({ data }: { data: CountsOverTime }) {
  const { since, bucketMs, counts } = data;
  const figure = useRef<HTMLElement>(null);
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [bucket, setBucket] = useState<number>();
  const shownTheme = useCell(theme);

  useLayoutEffect(() => {
    const element = figure.current;
    if (!element || !holder.current) return undefined;
    const chart = (plot.current = new uPlot(optionsFor(element, setBucket), stacked(data), holder.current));
    const observer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, [shownTheme]);
  useLayoutEffect(() => plot.current?.setData(stacked(data)), [data]);

  const at = bucket === undefined ? undefined : since + bucket * bucketMs;
  const counted = at === undefined ? counts : counts.filter((count) => count.at === at);
  const openBucket = () => {
    if (at === undefined) return;
    go(linkTo(['audit'], { since: new Date(at).toISOString(), until: new Date(at + bucketMs).toISOString() }));
  };
  return (
    <figure ref={figure} class="chart">
      <div ref={holder} class="plot" role="img" aria-label="Steps taken, in bars over time" onClick={openBucket} />
      {!counts.some(kindOf) && <Empty title="No step was taken in this time" />}
      <figcaption>
        {KIND_NAMES.map((kind) => (
          <span key={kind} class="marked">
            <Dot tone={KINDS[kind].tone} />
            {KINDS[kind].label} <strong>{formatCount(totalOf(counted, kind))}</strong>
          </span>
        ))}
        <span class="span">
          {at === undefined ? `${formatSeconds(bucketMs / 1000)} a bar` : `${moment(at)}–${timeOfDay(at + bucketMs)}`}
        </span>
      </figcaption>
    </figure>
  );
}

/** The chart of actions. It opens on a short period for a young daemon, whose few bars would be lost in a long one. */
export function ActionChart({ youngDaemon }: { youngDaemon: boolean }) {
  const [minutes, setMinutes] = useState(youngDaemon ? '15' : '60');
  const long = Number(minutes) > 60;
  const path = pathTo(['audit', 'counts'], { minutes, buckets: long ? 48 : 60 });
  const polled = usePolled<CountsOverTime>(path, long ? SLOW_MS : LIVE_MS);
  const tools = <Segments label="Period" choices={SPANS} value={minutes} onChange={setMinutes} />;
  return (
    <Card title="Actions over time" tools={tools}>
      <ReadState polled={polled} what="the counts" />
      {polled.data && <Bars data={polled.data} />}
    </Card>
  );
}
