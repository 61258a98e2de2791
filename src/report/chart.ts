import { counted } from '../text/format.js';
import { sumOf } from './activity.js';
import { compactCount, percent, ticksUpTo } from './axis.js';
import { bucketLabel, type Section } from './document.js';
import { markup, type Markup } from './markup.js';
import { KIND_NAMES, KINDS } from './step-kinds.js';

const HEIGHT = 180;
const BAR_GAP = 0.16;

/** A stacked bar for each bucket. */
export function stepsChart({ overTime, bucketSeconds }: NonNullable<Section['chart']>): Markup {
  const ticks = ticksUpTo(Math.max(...overTime.map(sumOf)));
  const heightOf = (count: number) => Number(((count / (ticks.at(-1) ?? 1)) * HEIGHT).toFixed(2));
  const grid = ticks.map((tick) => {
    const y = HEIGHT - heightOf(tick);
    return markup`<line x2="100%" y1="${y}" y2="${y}"/><text x="-8" y="${y + 4}" text-anchor="end">${compactCount(tick)}</text>`;
  });
  const width = percent((1 - BAR_GAP) / overTime.length);
  const bars = overTime.flatMap((bucket, i) => {
    const x = percent((i + BAR_GAP / 2) / overTime.length);
    let y = HEIGHT;
    return KIND_NAMES.filter((kind) => bucket[kind]).map((kind) => {
      // One termination among thousands of warnings must still show.
      const height = Math.max(heightOf(bucket[kind]), 1.5);
      y -= height;
      const title = `${bucketLabel(bucket.at, bucketSeconds)}: ${counted(bucket[kind], KINDS[kind].one)}`;
      return markup`<rect class="${KINDS[kind].tone}" x="${x}" y="${y.toFixed(2)}" width="${width}" height="${height}"><title>${title}</title></rect>\n`;
    });
  });
  const label = (index: number, x: string, anchor: string) => {
    const { at } = overTime[index] ?? {};
    return (
      at &&
      markup`<text class="${anchor}" x="${x}" y="${HEIGHT + 18}" text-anchor="${anchor}">${bucketLabel(at, bucketSeconds)}</text>`
    );
  };
  const last = overTime.length - 1;
  const middle = Math.round(last / 2);
  const labels = [
    label(0, '0', 'start'),
    last > 3 && label(middle, percent((middle + 0.5) / overTime.length), 'middle'),
    last > 0 && label(last, '100%', 'end'),
  ];
  const legend = KIND_NAMES.map((kind) => markup`<span><i class="${KINDS[kind].tone}"></i>${KINDS[kind].label}</span>`);
  return markup`<figure><svg role="img" aria-label="Steps over time" width="100%" height="${HEIGHT + 24}">${grid}
${bars}${labels}</svg><figcaption>${legend}</figcaption></figure>`;
}

/** A bar in a table's cell. */
export const shareBar = (share: number): Markup =>
  markup`<svg class="share" aria-hidden="true" width="80" height="8"><rect class="info" width="${percent(share)}" height="8" rx="2"/></svg>`;
