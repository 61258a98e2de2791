import type { Engine, TrackedThread } from '../../engine/index.js';
import type { SampleColumns } from '../../store/incidents/samples.js';
import { numberCopier } from '../../thread/field-access.js';
import { FIELDS, fieldsOfKind } from '../../thread/fields.js';
import { objectWith } from '../../thread/parse/shapes.js';
import type { Thread } from '../../thread/thread.js';

// Every thread's counters at its last wakeups, since any thread may jump past a limit. Whole rows would take several
// times the daemon's memory, so each wakeup writes one frame of bytes with what changed: about 50 bytes a thread.

/** How many wakeups before the last one are kept. */
export const EARLIER_WAKEUPS = 12;

const SAMPLED = fieldsOfKind('duration', 'level', 'time', 'count');
/** Seconds are kept to the microsecond, so that every value is a whole number. */
const SCALES = Float64Array.from(SAMPLED, (field) => (['time', 'duration'].includes(FIELDS[field].kind) ? 1e6 : 1));
const ABSENT = -1;
const copyNumbers = numberCopier(SAMPLED, ABSENT);
const MAX_RECORD_BYTES = (SAMPLED.length + 2) * 12;

/** A thread's last row, and the way to its earlier ones. */
export interface Trail {
  tracked: TrackedThread;
  row: Thread;
  /** The wakeup that saw `row`. */
  wakeup: number;
  at: number;
  /** Where its record is in that wakeup's frame; -1 if the thread was new then. */
  offset: number;
}

/**
 * One wakeup's records. A record leads from a thread's row back to its row before: how many wakeups earlier that was,
 * the offset of that wakeup's record plus 1, and for each 8 fields a byte that marks those which differ, followed by
 * the differences. Numbers are varints.
 */
class Frame {
  bytes = new Uint8Array(0);
  position = 0;

  makeRoom(): void {
    if (this.position + MAX_RECORD_BYTES <= this.bytes.length) return;
    const larger = new Uint8Array(Math.ceil(this.position * 1.25) + 16 * MAX_RECORD_BYTES);
    larger.set(this.bytes);
    this.bytes = larger;
  }

  write(value: number): void {
    const { bytes } = this;
    let { position } = this;
    for (; value > 0x7fffffff; value = Math.floor(value / 128)) bytes[position++] = (value % 128) | 128;
    let small = value | 0;
    for (; small > 127; small >>= 7) bytes[position++] = small | 128;
    bytes[position++] = small;
    this.position = position;
  }

  readByte(): number {
    return this.bytes[this.position++] as number;
  }

  read(): number {
    for (let value = 0, weight = 1; ; weight *= 128) {
      const byte = this.readByte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }
}

const whole = (value: number, scale: number) => (value < 0 || scale === 1 ? value : Math.round(value * scale));

const [newer, older] = [new Float64Array(SAMPLED.length), new Float64Array(SAMPLED.length)];

function writeDifferences(frame: Frame, row: Thread, before: Thread): void {
  copyNumbers(row, newer);
  copyNumbers(before, older);
  for (let first = 0; first < SAMPLED.length; first += 8) {
    const marksAt = frame.position++;
    const end = Math.min(first + 8, SAMPLED.length);
    let marks = 0;
    for (let i = first; i < end; i++) {
      if (newer[i] === older[i]) continue;
      const scale = SCALES[i] as number;
      const growth = whole(newer[i] as number, scale) - whole(older[i] as number, scale);
      marks |= 1 << (i - first);
      frame.write(growth < 0 ? -2 * growth - 1 : 2 * growth);
    }
    frame.bytes[marksAt] = marks;
  }
}

function undoDifferences(frame: Frame, values: Float64Array): void {
  for (let first = 0; first < SAMPLED.length; first += 8) {
    for (let marks = frame.readByte(), i = first; marks; marks >>= 1, i++) {
      if (!(marks & 1)) continue;
      const code = frame.read();
      values[i] = (values[i] as number) - (code % 2 ? -(code + 1) / 2 : code / 2);
    }
  }
}

/** One thread's rows, newest first. They are used again, because a typed array is slow to allocate. */
const decoded = Array.from({ length: EARLIER_WAKEUPS + 1 }, () => new Float64Array(SAMPLED.length));

function decodedColumns(at: number[]): SampleColumns {
  const names: string[] = ['at'];
  const columns: (number | null)[][] = [at];
  for (let i = 0; i < SAMPLED.length; i++) {
    let column: (number | null)[] | undefined;
    for (let age = at.length - 1; age >= 0; age--) {
      const value = (decoded[age] as Float64Array)[i] as number;
      if (value === ABSENT) column?.push(null);
      else (column ??= new Array<null>(at.length - 1 - age).fill(null)).push(value / (SCALES[i] as number));
    }
    if (!column) continue;
    names.push(SAMPLED[i] as string);
    columns.push(column);
  }
  return objectWith(names, columns) as SampleColumns;
}

export class RecentSamples {
  private readonly trails = new Map<number, Trail>();
  /** Rings, by the number of the wakeup. The oldest record leads to a row one wakeup older than itself. */
  private readonly frames = Array.from({ length: EARLIER_WAKEUPS }, () => new Frame());
  private readonly instants = new Array<number>(EARLIER_WAKEUPS + 1).fill(0);
  private wakeup = 0;

  /** Takes in the engine's last snapshot, whose instant is `at`. */
  record(engine: Engine, at: number): void {
    const { trails } = this;
    const wakeup = ++this.wakeup;
    const frame = this.frameOf(wakeup);
    this.instants[wakeup % this.instants.length] = at;
    frame.position = 0;
    // Start at the last frame's size, which this one will need too.
    const { position: likely } = this.frameOf(wakeup - 1);
    if (frame.bytes.length < likely || frame.bytes.length > 2 * likely + 65_536) {
      frame.bytes = new Uint8Array(Math.ceil(likely * 1.05));
    }
    let seen = 0;
    for (const tracked of engine.seen()) {
      seen++;
      const { token, thread: row } = tracked;
      const trail = trails.get(token);
      if (trail?.tracked !== tracked) {
        trails.set(token, { tracked, row, wakeup, at, offset: -1 });
        continue;
      }
      frame.makeRoom();
      const offset = frame.position;
      frame.write(wakeup - trail.wakeup);
      frame.write(trail.offset + 1);
      writeDifferences(frame, row, trail.row);
      trail.row = row;
      trail.wakeup = wakeup;
      trail.at = at;
      trail.offset = offset;
    }
    if (trails.size === seen) return;
    trails.forEach((trail, token) => {
      if (trail.wakeup !== wakeup && engine.tracked(token) !== trail.tracked) trails.delete(token);
    });
  }

  trailOf(tracked: TrackedThread): Trail | undefined {
    const trail = this.trails.get(tracked.token);
    return trail?.tracked === tracked ? trail : undefined;
  }

  /** The thread's last samples: at most `most`, and only those later than `after`. */
  columnsOf(trail: Trail, after = -Infinity, most = Infinity): SampleColumns {
    let values = decoded[0] as Float64Array;
    copyNumbers(trail.row, values);
    for (let i = 0; i < values.length; i++) values[i] = whole(values[i] as number, SCALES[i] as number);
    const instants: number[] = [];
    for (let { wakeup, offset, at } = trail; at > after;) {
      if (instants.push(at) >= most || offset < 0 || this.wakeup - wakeup >= EARLIER_WAKEUPS) break;
      const frame = this.frameOf(wakeup);
      const end = frame.position;
      frame.position = offset;
      wakeup -= frame.read();
      offset = frame.read() - 1;
      const earlier = decoded[instants.length] as Float64Array;
      earlier.set(values);
      undoDifferences(frame, (values = earlier));
      frame.position = end;
      if (this.wakeup - wakeup > EARLIER_WAKEUPS) break;
      at = this.instants[wakeup % this.instants.length] as number;
    }
    return decodedColumns(instants.reverse());
  }

  private frameOf(wakeup: number): Frame {
    return this.frames[wakeup % EARLIER_WAKEUPS] as Frame;
  }
}
