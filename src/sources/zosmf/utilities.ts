import { printable } from '../../text/format.js';
import { isUtility, type Thread } from '../../thread/thread.js';
import { idOf, messagesIn } from './commands.js';

/** It lets no wild card or separator into a command. */
const UTILITY_ID = /^[A-Z0-9@#$][A-Z0-9@#$._-]{0,15}$/;

const STATES: Partial<Record<string, string>> = { DSNU100I: 'STOPPED', DSNU105I: 'ACTIVE', DSNU106I: 'TERMINATING' };

/** One entry of -DISPLAY UTILITY. What it does not show is empty. */
export interface Utility {
  id: string;
  state: string;
  jobname: string;
  userId: string;
  member: string;
}

/** Throws unless the reply to -DISPLAY UTILITY is whole. */
export function utilitiesIn(lines: string[]): Utility[] {
  if (!lines.some((line) => idOf(line) === 'DSN9022I')) {
    throw new Error(`DISPLAY UTILITY did not finish normally: ${messagesIn(lines.slice(-2))}`);
  }
  const entries: { state: string; lines: string[] }[] = [];
  for (const line of lines) {
    const state = STATES[idOf(line) ?? ''];
    if (state) entries.push({ state, lines: [] });
    entries.at(-1)?.lines.push(line);
  }
  return entries.map(({ state, lines }) => {
    const valueOf = (label: RegExp) => lines.map((line) => label.exec(line)?.[1]?.trim()).find(Boolean) ?? '';
    return {
      id: valueOf(/^ *UTILID *=(.*)/),
      state: state === 'ACTIVE' ? valueOf(/^ *STATUS *= *(STOPPED|TERMINATING)/) || state : state,
      jobname: valueOf(/^ *JOBNAME *= *(\S+)/),
      userId: valueOf(/\bUSERID *= *(\S+)/),
      member: valueOf(/^ *MEMBER *= *(\S+)/),
    };
  });
}

/**
 * The utility that a thread runs. Throws unless that is certain: job names repeat, and the list covers the whole
 * data-sharing group. `others` are the subsystem's other threads.
 */
export function utilityOf(thread: Thread, others: readonly Thread[], utilities: Utility[], member: string): Utility {
  const { jobname = '', authid = '' } = thread;
  const job = `job ${jobname} of ${printable(authid)}`;
  const mayBe = (shown: string, ours: string) => !shown || shown === ours;
  // A stopped utility has no thread.
  const named = utilities.filter(
    (it) => it.state !== 'STOPPED' && mayBe(it.jobname, jobname) && mayBe(it.userId, authid),
  );
  const [utility, ...more] = named.filter((it) => mayBe(it.member, member));
  if (!utility && named[0]) {
    throw new Error(`the utility of ${job} runs on member ${printable(named[0].member)}, not ${member}: check member`);
  }
  if (!utility) throw new Error(`${job} has no active utility`);
  if (more.length) throw new Error(`${job} may have ${more.length + 1} active utilities, not exactly one`);
  if (!utility.jobname || !utility.userId) throw new Error('DISPLAY UTILITY does not show the job name and user ID');
  const isNamesake = (other: Thread) =>
    isUtility(other) && other.jobname === jobname && mayBe(other.authid ?? '', authid) && other.asid !== thread.asid;
  if (others.some(isNamesake)) throw new Error(`${job} runs in two address spaces, and either may own the utility`);
  if (!UTILITY_ID.test(utility.id)) {
    throw new Error(`utility ID "${printable(utility.id)}" is not safe to put in a command`);
  }
  return utility;
}
