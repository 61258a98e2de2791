import { soundName } from '../thread/names.js';
import type { Thread } from '../thread/thread.js';

const nameOf = (text: string | undefined) => soundName(text)?.toUpperCase();
const asidOf = ({ asid }: Thread) => nameOf(asid)?.replace(/^0+/, '');

/** Without both ASIDs the job name decides, as it does in the RESET command. */
function mayShareSpace(a: Thread, b: Thread): boolean {
  const [system, otherSystem, asid, otherAsid] = [nameOf(a.system), nameOf(b.system), asidOf(a), asidOf(b)];
  if (system && otherSystem && system !== otherSystem) return false;
  return asid && otherAsid ? asid === otherAsid : nameOf(a.jobname) === nameOf(b.jobname);
}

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
