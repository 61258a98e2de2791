import { printable } from '../../text/format.js';
import { amountOf } from '../../thread/amounts.js';
import { MEASURES } from '../../thread/measures.js';
import { isDatabaseAccess, type Thread } from '../../thread/thread.js';

const HEADER = 'NAME     ST A   REQ ID           AUTHID   PLAN     ASID TOKEN';
const DETAIL_WIDTH = 62;
const REQUESTS_WRAP = 32_768;

const SECTIONS = { ACTIVE: 'DSNV402I', INACTIVE: 'DSNV424I', SYSTEM: 'DSNV497I' } as const;
export type ThreadType = keyof typeof SECTIONS;
export const isSection = (word: string): word is ThreadType => Object.hasOwn(SECTIONS, word);

function sectionOf(thread: Thread): ThreadType {
  if (thread.connectionType === undefined) return 'SYSTEM';
  return thread.where === 'IDLE' ? 'INACTIVE' : 'ACTIVE';
}

const column = (text: string | undefined, width: number) =>
  printable(text ?? '')
    .slice(0, width)
    .padEnd(width);

function rowOf(thread: Thread): string {
  return [
    column(thread.parentToken ? '' : thread.connection, 8),
    column(thread.status, 2),
    thread.where === 'DB2' ? '*' : ' ',
    String((amountOf(MEASURES.SQL, thread) ?? 0) % REQUESTS_WRAP).padStart(5),
    column(thread.correlation, 12),
    column(thread.authid, 8),
    column(thread.plan, 8),
    column(thread.asid, 4) + String(thread.token).padStart(6),
  ].join(' ');
}

/** Db2 wraps in mid-word. */
function wrapped(detail: string): string[] {
  const text = printable(detail);
  const lines = [` ${text.slice(0, DETAIL_WIDTH)}`];
  for (let at = DETAIL_WIDTH; at < text.length; at += DETAIL_WIDTH - 5) {
    lines.push(`      ${text.slice(at, at + DETAIL_WIDTH - 5)}`);
  }
  return lines;
}

function detailsOf(thread: Thread): string[] {
  if (!isDatabaseAccess(thread) || thread.parentToken) return [];
  const { workstation = '*', clientAuthid = '*', clientApplication = '*', accounting, storedProcedure } = thread;
  const luwid = [thread.networkId, thread.luName, thread.uniqueness].join('.');
  return [
    ...wrapped(`V437-WORKSTATION=${workstation}, USERID=${clientAuthid}, APPLICATION NAME=${clientApplication}`),
    ...(accounting ? wrapped(`V441-ACCOUNTING=${accounting}`) : []),
    ...(storedProcedure ? wrapped(`V429-CALLING PROCEDURE=${storedProcedure}, PROC=WLMPROC, ASID=00B1`) : []),
    ` V445-${printable(luwid)}=${thread.token} ACCESSING DATA FOR`,
    `  (  1)${printable(thread.location ?? '')}`,
  ];
}

/** The body of a -DISPLAY THREAD report, in Db2's layout. */
export function threadReport(threads: Thread[], section: ThreadType, prefix: string): string[] {
  const shown = threads.filter((thread) => sectionOf(thread) === section);
  const opening = `DSNV401I  ${prefix} DISPLAY THREAD REPORT FOLLOWS -`;
  if (shown.length === 0) return [opening, `DSNV419I  ${prefix} NO CONNECTIONS FOUND`];
  return [
    opening,
    `${SECTIONS[section]}  ${prefix} ${section} THREADS -`,
    HEADER,
    ...shown.flatMap((thread) => [rowOf(thread), ...detailsOf(thread)]),
    `DISPLAY ${section} REPORT COMPLETE`,
  ];
}
