import type { Mechanism, Order, Outcome } from '../../engine/index.js';
import { printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { hasOwnAddressSpace, isDatabaseAccess, isInactive, isUtility, type Thread } from '../../thread/thread.js';
import { consoleMessageOf } from '../display-thread/messages.js';
import { MAX_COMMAND_LENGTH, type ConsoleCommand, type ConsoleReply } from './console.js';

// Every value that enters a command passes one of these first. None lets a wild card or a separator through.
const NAME = /^[A-Z@#$][A-Z0-9@#$]{0,7}$/;
const ASID = /^[0-9A-F]{1,4}$/;
const DB2_COMMAND = /^[A-Za-z0-9 @#$(),.*:_=/-]+$/;
const UNFIT_FOR_SEND = /[^A-Za-z0-9 @#$(),.*:_=/%+<>?'-]/gu;
const isToken = (token: number) => Number.isInteger(token) && token >= 1 && token <= 999_999;

const DB2_VERBS = new Set(
  'ACCESS ACC ACTIVATE ALTER ALT ARCHIVE ARC CANCEL CAN DISPLAY DIS MODIFY MOD RECOVER REC REFRESH REF RESET SET START STA STOP STO TERM TER'.split(
    ' ',
  ),
);

/** Each SEND occupies the console for seconds, during which no subsystem on it is polled. */
const MAX_SENDS = 4;

/** What a message says of the action that drew it. One that is not listed settles nothing. */
const VERDICTS: Partial<Record<string, Outcome['result']>> = {
  DSNV426I: 'done',
  DSNL010I: 'done',
  DSNL022I: 'done',
  DSNL450I: 'done',
  DSN9022I: 'done',
  IEE304I: 'done',
  IEE341I: 'gone',
  // These should mean "not found", but only the next complete report may say that a thread has ended.
  DSNV427I: 'failed',
  DSNL009I: 'failed',
  DSNU112I: 'failed',
  DSN9023I: 'failed',
  DSN3106I: 'failed',
  IEE305I: 'failed',
  IEE345I: 'failed',
  IEE702I: 'failed',
};

export const idOf = (line: string): string | undefined => /^ *((?:DSN[A-Z\d]|IEE|IKJ)\d{3,5}[A-Z])\b/.exec(line)?.[1];

/** FORCE may be answered by DSNV519I alone. It counts as accepted: only a later report shows what it did. */
function verdictOf(lines: string[]): Outcome['result'] | undefined {
  const ids = lines.map((line) => idOf(line) ?? '');
  return ids.map((id) => VERDICTS[id]).find(Boolean) ?? (ids.includes('DSNV519I') ? 'done' : undefined);
}

/** Db2's and z/OS's first messages in a reply, on one line. One that says "now indoubt" is never left out. */
export function messagesIn(lines: string[]): string {
  const shown = lines.filter(idOf).filter((line, index) => index < 4 || idOf(line) === 'DSNL450I');
  return printable(shown.join('; ')).replace(/ +/g, ' ').trim();
}

const hasLastLine = (lines: string[]) =>
  lines.some((line) => ['end', 'failure'].includes(consoleMessageOf(line)?.role ?? ''));

export const action = (text: string): ConsoleCommand => ({
  text,
  isFinished: (lines) => verdictOf(lines) !== undefined,
  // DSNL450I may follow the message that accepts the command.
  mayHaveMore: text.includes(' CANCEL DDF '),
});

export function outcomeOf(text: string, { lines }: ConsoleReply): Outcome {
  return { result: verdictOf(lines) ?? 'unknown', detail: `${text}: ${messagesIn(lines) || 'no reply came'}` };
}

const needsJob = ({ jobname = '', asid = '' }: Thread) =>
  NAME.test(jobname) && ASID.test(asid) ? undefined : "the report does not show this thread's job name and ASID";

const REFUSALS: Record<Mechanism, (thread: Thread) => string | undefined> = {
  cancel: () => undefined,
  'cancel-ddf': () => undefined,
  'term-utility': needsJob,
  force: (thread) =>
    isDatabaseAccess(thread) && !isInactive(thread) ? undefined : 'a console can force only an active remote thread',
  'drop-connection': () => 'a console cannot be certain which TCP/IP connection to drop',
  purge: () => 'a console cannot be certain which CICS task to purge',
  quiesce: needsJob,
  resume: needsJob,
};

/** Why a console cannot do this to this thread, if it cannot. A command is built only for what passes. */
export function refusalOf(mechanism: Mechanism, thread: Thread): string | undefined {
  if (mechanism !== 'resume') {
    if (!isToken(thread.token)) return `token ${thread.token} cannot be named in a command`;
    if (thread.protected) return 'the thread is protected';
  }
  return REFUSALS[mechanism](thread);
}

export function reset({ jobname = '', asid = '' }: Thread, mechanism: 'quiesce' | 'resume'): string {
  return `RESET ${jobname},A=${asid},${mechanism.toUpperCase()}`;
}

/** Without its prefix. */
export function cancel({ mechanism, action: step, thread }: Order): string {
  const option = mechanism === 'force' ? ' FORCE' : step === 'DUMP' ? ' DUMP' : '';
  return `CANCEL ${mechanism === 'cancel-ddf' ? 'DDF ' : ''}THREAD(${thread.token})${option}`;
}

export const displayUtilities = (prefix: string): ConsoleCommand => ({
  text: `${prefix} DISPLAY UTILITY(*)`,
  isFinished: hasLastLine,
  readOnly: true,
});

/** D A for the thread's job, if it has an address space of its own and a name that is fit for a command. */
export function displayJob(thread: Thread): ConsoleCommand | undefined {
  if (!hasOwnAddressSpace(thread) || isUtility(thread) || needsJob(thread)) return undefined;
  // The reply has no last line. z/OS writes it as one message, so its first entry shows that it has come.
  const isFinished = (lines: string[]) => lines.some((line) => / CT=| NOT FOUND|^ *IEE(?!115I)\d{3}I /.test(line));
  return { text: `D A,${thread.jobname ?? ''}`, isFinished, readOnly: true };
}

/** An operator's command. The blank after the prefix keeps it from spelling another subsystem's. */
export function db2Command(prefix: string, given: string): ConsoleCommand {
  const written = given.trim().replace(/^-/, '');
  if (!DB2_COMMAND.test(written)) {
    throw new InputError('a Db2 command is one line of letters, digits, blanks and @ # $ ( ) , . * : _ = / -');
  }
  const text = written.toUpperCase();
  const verb = /^\w*/.exec(text)?.[0] ?? '';
  if (!DB2_VERBS.has(verb)) throw new InputError(`"${verb}" is not a Db2 command; leave the prefix out`);
  if (text.includes('NOBACKOUT')) throw new InputError('NOBACKOUT can leave data inconsistent, and is never sent');
  const most = MAX_COMMAND_LENGTH - prefix.length - 1;
  if (text.length > most) throw new InputError(`a Db2 command has at most ${most} characters here`);
  const isFinished = verb.startsWith('CAN') ? action(text).isFinished : hasLastLine;
  return { text: `${prefix} ${text}`, isFinished, readOnly: verb.startsWith('DIS') };
}

/** Why a SEND failed, if it did. */
export function sendFailure({ lines }: ConsoleReply): string | undefined {
  const failed = verdictOf(lines) === 'failed' || lines.some((line) => idOf(line)?.startsWith('IKJ'));
  return failed ? `SEND: ${messagesIn(lines)}` : undefined;
}

/** As many SEND commands as the text needs, broken between words where possible. SEND answers only when it fails. */
export function sends(userId: string, text: string, keep: boolean): ConsoleCommand[] {
  const user = /^[\w@#$]+$/.test(userId) ? userId.toUpperCase() : '';
  if (!NAME.test(user)) throw new InputError(`"${printable(userId)}" is not a TSO user ID`);
  const command = (part: string) => `SEND '${part.replaceAll("'", "''")}',USER=(${user}),${keep ? 'LOGON' : 'NOW'}`;

  const parts: string[] = [];
  let rest = printable(text).replaceAll(';', ',').replace(UNFIT_FOR_SEND, '?').replace(/ +/g, ' ').trim();
  while (rest && parts.length < MAX_SENDS) {
    const last = parts.length === MAX_SENDS - 1;
    const upTo = (end: number) => rest.slice(0, end) + (last && end < rest.length ? '...' : '');
    let end = Math.min(rest.length, MAX_COMMAND_LENGTH);
    while (command(upTo(end)).length > MAX_COMMAND_LENGTH) end--;
    if (end < rest.length && rest.lastIndexOf(' ', end) > end / 2) end = rest.lastIndexOf(' ', end);
    parts.push(upTo(end));
    rest = rest.slice(end).trimStart();
  }
  return parts.map((part) => ({ text: command(part), isFinished: () => true }));
}
