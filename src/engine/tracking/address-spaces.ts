import { soundName } from '../../thread/names.js';
import { isDatabaseAccess, type Thread } from '../../thread/thread.js';

const nameOf = (text: string | undefined) => soundName(text)?.toUpperCase();
const asidOf = ({ asid }: Thread) => nameOf(asid)?.replace(/^0+/, '');

const differ = (a: string | undefined, b: string | undefined) => !!a && !!b && a !== b;

/** For two threads that have the ASID or the job name in common. A database access thread runs in Db2's own space. */
const mayShareSpace = (a: Thread, b: Thread) =>
  !differ(nameOf(a.system), nameOf(b.system)) &&
  !differ(asidOf(a), asidOf(b)) &&
  !differ(nameOf(a.jobname), nameOf(b.jobname)) &&
  isDatabaseAccess(a) === isDatabaseAccess(b);

function keysOf(thread: Thread): string[] {
  const [asid, jobname] = [asidOf(thread), nameOf(thread.jobname)];
  return [...(asid ? [`asid ${asid}`] : []), ...(jobname ? [`job ${jobname}`] : [])];
}

/** Finds the items whose threads may be in one address space, all of which a quiesce stops. */
export class AddressSpaces<Item extends { thread: Thread }> {
  private readonly byKey = new Map<string, Set<Item>>();

  constructor(items: Iterable<Item>) {
    for (const item of items) this.add(item);
  }

  add(item: Item): void {
    for (const key of keysOf(item.thread)) this.byKey.set(key, (this.byKey.get(key) ?? new Set<Item>()).add(item));
  }

  /** None for a thread with neither an ASID nor a job name. */
  sharedWith(thread: Thread): Item[] {
    const found = new Set(keysOf(thread).flatMap((key) => [...(this.byKey.get(key) ?? [])]));
    return [...found].filter((item) => mayShareSpace(item.thread, thread));
  }
}
