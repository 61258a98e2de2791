import { formatCount } from '../../../text/format.js';
import type { Lock } from '../../../thread/fields.js';
import type { Thread } from '../../../thread/thread.js';
import { db2Command, idOf, messagesIn } from '../commands.js';
import type { Console, ConsoleCommand } from '../console.js';
import type { CounterReader, Readings, Report } from './reader.js';

/** Db2 lists no more, oldest first. */
const MAX_ROWS = 5000;

const HEADER = /^ *T +LT +DBNAME +DBID +NAME +OBID +AGE\b/;
/** The columns from the age on. Those before it may be blank, and a unit's place in the age may be too. */
const ROW =
  /^ *(?<type>[LC])[A-Z]* (?<object>.*?) (?<age>(?:\d+(?:\.\d+)? ?(?:[DHM]|[MUNP]?S) +){1,2})(?<token>\d{1,6})(?: +(?<member>[A-Z@#$][A-Z0-9@#$]*))? *$/;
const OBJECT = /(?<database>[A-Z@#$][^ ]*) +\d+(?: +(?<space>[^ ]+) +\d+)? *$/;
const SECONDS: Partial<Record<string, number>> = { D: 86_400, H: 3600, M: 60, S: 1 };

interface Held {
  token: number;
  member: string | undefined;
  isClaim: boolean;
  /** Db2 leaves out all but the two largest units, so this understates. */
  age: number;
  lock: Lock;
}

function heldIn(line: string): Held | undefined {
  const row = line.length <= 200 ? ROW.exec(line)?.groups : undefined;
  if (!row) return undefined;
  const { type, object = '', age = '', token, member } = row;
  const parts = [...age.matchAll(/([\d.]+) ?([A-Z]+)/g)];
  const seconds = parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (SECONDS[unit] ?? 0), 0);
  const { database, space } = OBJECT.exec(object)?.groups ?? {};
  const lock = { ...(database && { database }), ...(space && { space }) };
  return { token: Number(token), member, isClaim: type === 'C', age: seconds, lock };
}

/** Reads who holds locks and claims in some databases, with one command a wakeup. */
export class Blockers implements CounterReader {
  readonly name = 'blockers';
  readonly fields = ['locks', 'uowElapsed'] as const;
  private readonly command: ConsoleCommand;

  constructor(
    private readonly console: Console,
    private readonly settings: { prefix: string; member: string; databases: string[]; trustClaimAge: boolean },
  ) {
    this.command = db2Command(settings.prefix, `DISPLAY BLOCKERS(${settings.databases.join(',')})`);
  }

  async read({ threads }: Report, signal: AbortSignal): Promise<Readings> {
    const { member, trustClaimAge } = this.settings;
    const { lines } = await this.console.hold(signal, (issue) => issue(this.command));
    if (!lines.some((line) => idOf(line) === 'DSN9022I'))
      throw new Error(`${this.command.text} did not finish normally: ${messagesIn(lines) || 'no reply came'}`);
    const start = lines.findIndex((line) => HEADER.test(line));
    const body = start < 0 ? [] : lines.slice(start).filter((line) => /^ *(L|LOCK|C|CLAIM) /.test(line));
    const rows = body.flatMap((line) => heldIn(line) ?? []);

    const byToken = new Map<number, Held[]>();
    // The report covers the whole group, and each member has its own tokens.
    for (const held of rows.filter((it) => (it.member ?? member) === member))
      if (!byToken.get(held.token)?.push(held)) byToken.set(held.token, [held]);

    const values = new Map<number, Partial<Thread>>();
    for (const [token, held] of byToken) {
      // Under RELEASE(DEALLOCATE) a lock outlasts commits, so only a claim shows an open unit of work.
      const claims = held.filter(({ isClaim }) => isClaim);
      if (!claims.length || !threads.get(token)?.previous) {
        values.set(token, { unknown: ['locks'] });
        continue;
      }
      const objects = new Map(held.filter(({ lock }) => lock.database).map(({ lock }) => [JSON.stringify(lock), lock]));
      values.set(token, {
        locks: [...objects.values()],
        uowElapsed: Math.max(...claims.map(({ age }) => age)),
        ...(!trustClaimAge && { unproven: ['uowElapsed', 'locks'] }),
      });
    }
    const isCut = rows.length >= MAX_ROWS;
    // A row that is missing may be any thread's, and a rule can protect by it.
    if (isCut || rows.length < body.length)
      for (const token of threads.keys()) values.set(token, { ...values.get(token), unknown: ['locks'] });
    if (rows.length < body.length) return { values, warning: 'some rows of the report cannot be read' };
    return {
      values,
      warning: isCut ? `Db2 lists only the oldest ${formatCount(MAX_ROWS)} locks and claims` : undefined,
    };
  }
}
