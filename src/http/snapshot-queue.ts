import { getHeapStatistics } from 'node:v8';
import { Mutex } from '../async/mutex.js';

/** The share of the heap for parsed bodies. Each takes about its size in bytes, and the engines keep several more. */
const HEAP_SHARE = 1 / 16;

/**
 * Parses pushed snapshots one at a time, so that a small one cannot overtake a large one. While parsed snapshots fill
 * their share of the heap, the next body waits as a Buffer, which is outside the heap.
 */
export class SnapshotQueue {
  private readonly mutex = new Mutex();
  private readonly inProgress = new Set<Promise<void>>();
  private heldBytes = 0;

  constructor(private readonly maxBytes = getHeapStatistics().heap_size_limit * HEAP_SHARE) {}

  /** `use` is called in order of arrival, and the next body is read without waiting for it to finish. */
  async take<Read, Result>(
    bytes: number,
    read: () => Promise<Read>,
    use: (value: Read) => Promise<Result>,
  ): Promise<Result> {
    const { result } = await this.mutex.run(async () => {
      while (this.inProgress.size && this.heldBytes + bytes > this.maxBytes) await Promise.race(this.inProgress);
      return { result: this.hold(bytes, use(await read())) };
    });
    return result;
  }

  private hold<Result>(bytes: number, result: Promise<Result>): Promise<Result> {
    const release = () => {
      this.heldBytes -= bytes;
      this.inProgress.delete(released);
    };
    const released = result.then(release, release);
    this.heldBytes += bytes;
    this.inProgress.add(released);
    return result;
  }
}
