import { getHeapStatistics } from 'node:v8';
import { Mutex } from '../async/mutex.js';

/** Parsed, a body takes about as much heap as it has bytes, and the engines keep several of their own. */
const HEAP_SHARE = 1 / 16;

/**
 * Pushed snapshots are read one at a time, so that a small one cannot overtake a large one. While those that have been
 * read and not yet dealt with fill their share of the heap, the next waits as bytes, which are outside it.
 */
export class Intake {
  private readonly line = new Mutex();
  private readonly inHand = new Set<Promise<void>>();
  private held = 0;

  constructor(private readonly room = getHeapStatistics().heap_size_limit * HEAP_SHARE) {}

  /** `use` is called in order of arrival, and the next body is read without waiting for it to finish. */
  async take<Read, Result>(
    bytes: number,
    read: () => Promise<Read>,
    use: (value: Read) => Promise<Result>,
  ): Promise<Result> {
    const { result } = await this.line.run(async () => {
      while (this.inHand.size && this.held + bytes > this.room) await Promise.race(this.inHand);
      return { result: this.hold(bytes, use(await read())) };
    });
    return result;
  }

  private hold<Result>(bytes: number, result: Promise<Result>): Promise<Result> {
    const release = () => {
      this.held -= bytes;
      this.inHand.delete(released);
    };
    const released = result.then(release, release);
    this.held += bytes;
    this.inHand.add(released);
    return result;
  }
}
