import { setFlagsFromString } from 'node:v8';

/** From about here, a snapshot or a rule file is read markedly faster when V8 has its usual room for new objects. */
const MANY_THREADS = 2000;
const MANY_BYTES = 256 * 1024;

let holding = false;

/**
 * Where the machine has memory to spare, V8 lets garbage grow to three times the live heap, and merely loading the
 * daemon's modules makes it keep 32 MB for new objects. A sidecar cannot afford either. Neither setting caps the heap.
 * They hold for the whole process, so only a command calls this, before it loads the daemon.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=40');
  setFlagsFromString('--semi-space-growth-factor=1');
  holding = true;
}

/** Lets the room for new objects grow again once a subsystem or a rule file turns out to be large. */
export function fitHeapTo({ threads = 0, bytes = 0 }): void {
  if (!holding || (threads < MANY_THREADS && bytes < MANY_BYTES)) return;
  setFlagsFromString('--semi-space-growth-factor=2');
  holding = false;
}
