import { printable } from '../../text/format.js';
import { isDatabaseAccess, isEnding, isInactive, isUtility, type Thread } from '../../thread/thread.js';
import type { Simulator } from './simulator.js';
import { isSection, threadReport } from './thread-report.js';

interface Call {
  simulator: Simulator;
  prefix: string;
  /** In the parentheses after the command's name. */
  operand: string;
  /** What follows them. */
  options: string;
}

interface Db2Command {
  pattern: RegExp;
  /** How the closing message names the command. */
  name: string;
  run: (call: Call) => { lines: string[]; failed?: boolean };
}

/** Db2's name lists: `*`, or names that may end in `*`. */
const isListed = (name: string | undefined, list: string) =>
  list.split(',').some((item) => (item.endsWith('*') ? (name ?? '').startsWith(item.slice(0, -1)) : name === item));

const utilitiesOf = ({ simulator, operand }: Call): Thread[] =>
  simulator
    .threads()
    .filter((thread) => isUtility(thread) && !thread.parentToken && isListed(thread.utilityId, operand));

const COMMANDS: Db2Command[] = [
  {
    pattern: /^DIS(?:PLAY)? TH(?:REA)?D\b/,
    name: "DSNVDT '-DISPLAY THREAD'",
    run({ simulator, prefix, operand, options }) {
      const type = /\bTYPE\((\w+)\)/.exec(options)?.[1] ?? 'ACTIVE';
      const threads = simulator.threads().filter((thread) => isListed(thread.connection, operand));
      return { lines: isSection(type) ? threadReport(threads, type, prefix) : threadReport([], 'ACTIVE', prefix) };
    },
  },
  {
    pattern: /^DIS(?:PLAY)? UTIL(?:ITY)?\b/,
    name: "DSNUGCCC '-DISPLAY UTILITY'",
    run(call) {
      const lines = utilitiesOf(call).flatMap((thread) => [
        `DSNU105I  ${call.prefix} DSNUGDIS - USERID = ${thread.authid ?? ''}`,
        `          UTILID = ${thread.utilityId ?? ''}`,
        '          PROCESSING UTILITY STATEMENT 1',
        `          STATUS = ${isEnding(thread) ? 'TERMINATING' : 'ACTIVE'}`,
        `          JOBNAME = ${thread.jobname ?? ''}`,
      ]);
      return { lines: lines.length ? lines : [`DSNU112I  ${call.prefix} DSNUGDIS - NO AUTHORIZED UTILITY FOUND`] };
    },
  },
  {
    pattern: /^DIS(?:PLAY)? DDF\b/,
    name: "DSNLTDDF '-DISPLAY DDF'",
    run({ simulator, prefix }) {
      const remote = simulator.threads().filter(isDatabaseAccess);
      const inactive = remote.filter(isInactive).length;
      const lines = [
        `DSNL080I  ${prefix} DSNLTDDF DISPLAY DDF REPORT FOLLOWS:`,
        'DSNL081I STATUS=STARTD',
        `DSNL092I ADBAT=${remote.length - inactive} INACONN=${inactive}`,
        'DSNL099I DSNLTDDF DISPLAY DDF REPORT COMPLETE',
      ];
      return { lines };
    },
  },
  ...(['cancel', 'cancel-ddf'] as const).map((mechanism): Db2Command => {
    const ddf = mechanism === 'cancel-ddf';
    return {
      pattern: ddf ? /^CAN(?:CEL)? DDF TH(?:REA)?D(?=\()/ : /^CAN(?:CEL)? TH(?:REA)?D(?=\()/,
      name: ddf ? "DSNLCNCL '-CANCEL DDF THREAD'" : "DSNVCT '-CANCEL THREAD'",
      run({ simulator, prefix, operand, options }) {
        const say = (id: string, words: string) => [`${id}  ${prefix} THREAD '${operand}' ${words}`];
        const thread = simulator.threadWith(Number(operand));
        if (thread && isEnding(thread)) return { lines: say('DSNL022I', 'IS ALREADY CANCELED') };
        const forced = thread && isDatabaseAccess(thread) && /\bFORCE\b/.test(options);
        if (thread && simulator.act(forced ? 'force' : mechanism, thread).result === 'done') {
          return { lines: say(ddf ? 'DSNL010I' : 'DSNV426I', 'HAS BEEN CANCELED') };
        }
        return { lines: say(ddf ? 'DSNL009I' : 'DSNV427I', 'NOT FOUND'), failed: true };
      },
    };
  }),
  {
    pattern: /^TERM? UTIL(?:ITY)?(?=\()/,
    name: "DSNUGCCC '-TERM UTILITY'",
    run(call) {
      const lines = utilitiesOf(call)
        .filter((thread) => call.simulator.act('term-utility', thread).result === 'done')
        .map(({ utilityId = '' }) => `DSNU166I  ${call.prefix} DSNUGTER - UTILID = ${utilityId} WILL BE TERMINATED`);
      return { lines: lines.length ? lines : [`DSNU112I  ${call.prefix} DSNUGTER - NO AUTHORIZED UTILITY FOUND`] };
    },
  },
];

/** Answers a Db2 command, given without its prefix, in the shape of Db2's reply. */
export function runCommand(simulator: Simulator, text: string, prefix = `-${simulator.ssid}`): string[] {
  if (!simulator.running) return [`DSN3106I  ${prefix} SUBSYSTEM STOPPED. COMMAND (EXCEPT START) NOT PROCESSED`];
  const words = printable(text).trim().replace(/^-/, '').replace(/ +/g, ' ').toUpperCase();
  const command = COMMANDS.find(({ pattern }) => pattern.test(words));
  if (!command) {
    return [
      `DSN9001I  ${prefix} THE SIMULATOR CAN DISPLAY THREAD, UTILITY AND DDF`,
      `DSN9023I  ${prefix} DSN9SCND '${words.split(/[ (]/)[0] ?? ''}' ABNORMAL COMPLETION`,
    ];
  }
  const [, operand = '*', options = ''] = /^(?: ?\(([^)]*)\))?(.*)/.exec(words.replace(command.pattern, '')) ?? [];
  const { lines, failed } = command.run({ simulator, prefix, operand, options });
  const [id, completion] = failed ? ['DSN9023I', 'ABNORMAL'] : ['DSN9022I', 'NORMAL'];
  return [...lines.map(printable), `${id}  ${prefix} ${command.name} ${completion} COMPLETION`];
}
