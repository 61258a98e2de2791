import { randomInt } from 'node:crypto';
import { CP037 } from '../../policy/syntax/ebcdic.js';
import { isRecord } from '../../thread/parse/field-values.js';
import { DATA_LINE, unpack } from '../ifi/collector-output.js';
import type { RawReply } from '../source.js';

/** The words of Db2's and z/OS's own messages. Any other word may be a name, and is replaced. */
const KEYWORDS = new Set(
  `ABNORMAL ACCESSING ACCOUNTING ACTIVE ACTIVITY AFF AFTER AGE APPLICATION ASID AUTHID BATCH BEEN BEGIN BLOCKERS CALLING
  CHECKPOINTS CLAIM CODE COLLECTION COMMAND COMPLETE COMPLETION CONNECT CONNECTION CONNECTIONS COORDINATOR CORRELATION DATA
  DB2CALL DBID DBNAME DEADLOCKED DETAIL DISPLAY DISTSERV DMN DSNREXX DSNUTIL DSNVDT DSNWLI2 END ERROR ESCALATION EXEC FFFF
  FOLLOWS FOR FOUND GAVE HAS HOLDER INACTIVE INDEX INDOUBT INFO INITS INVALID JOBNAME JOBS LIMIT LOCATION LOCK LOG LUW LUWID
  MAX MEMBER MINUTES NAME NONE NORMAL NOT NOTAVAIL NSW NUMBER OAS OBID OCCURRED ONE OUT OWT PACKAGE PER PGM PGN PLAN PROC
  PROCEDURE QXST READER READS READY REASON RECORDS REPORT REQ RESET RESOURCE RETURN RRSAF RUNNING SEC SERVER SESSID SHORT SMC
  SQLCODE STATE STATEMENT STATUS STMNT STOPPED SUMMARY SYSAS SYSTEM THE THREAD THREADS TIME TIMED TOKEN TRANSACTION TSO TWIFI
  TYPE UNCOMMITTED URID USER USERID USERS UTILID UTILITY VTAM WARNING WITH WORKSTATION WRITTEN WUID
  A B C D E H I L M N S T X AT CT DA DI ET ID IN IS LT NO ND OF ON PT QT R2 RA RC RK RN RQ RX SO SP ST SW TD TN TO TR UR`.split(
    /\s+/,
  ),
);

/** A message ID, a number, a time, an ASID with or without a token against it, or a LUWID's clock value. */
const NOT_A_NAME =
  /^((DSN[A-Z\d]|IEE|IKJ|CNZ|IZU[A-Z])\d{3,5}[A-Z]|V\d{3}|\d{1,6}|\d{3}S|0[0-9A-F]{3}(\d{6})?|[B-F][0-9A-F]{11})$/;
const WORD = /[\p{L}\p{N}@#$]+/gu;
const ADDRESS = /\b\d{1,3}(\.\d{1,3}){3}\b|[0-9A-F]*(::|(:[0-9A-F]{1,4}){3})[0-9A-F:]*/gi;
/** What a client or a site chooses is a name even when it is a number. */
const CHOSEN = /\b((?:USERID|WORKSTATION|ACCOUNTING|AUTHID|USER ID|NAME) ?= ?)(\d{1,6})\b/g;

/** Replaces names and addresses with others of the same length and form: the same one, wherever it stands. */
class Pseudonyms {
  private readonly known = new Map<string, string>();
  private readonly taken = new Set<string>();

  text(text: string): string {
    const digits = (address: string) =>
      address.replace(/[0-9A-F]+/gi, (part) => (part === 'FFFF' ? part : this.number(part)));
    return text
      .replace(ADDRESS, digits)
      .replace(CHOSEN, (_, label: string, value: string) => label + this.number(value))
      .replace(WORD, (word) => (KEYWORDS.has(word) || NOT_A_NAME.test(word) ? word : this.name(word)));
  }

  /** Replaces the names in binary records, in EBCDIC or ASCII. It relies on no layout, which may be what is wrong. */
  records(bytes: Buffer): Buffer {
    const inEbcdic = this.names(Buffer.from(bytes.map((byte) => CP037[byte] ?? 0)).toString('latin1'));
    const back = Buffer.from(Buffer.from(inEbcdic, 'latin1').map((code) => FROM_LATIN1[code] ?? 0));
    // An EBCDIC blank is "@" in ASCII.
    const inAscii = back.toString('latin1').replace(/[A-Za-z0-9][A-Za-z0-9._-]{4,}/g, (run) => this.text(run));
    return Buffer.from(inAscii, 'latin1');
  }

  /** Short runs of letters occur by chance in numbers, so one counts as a name only if it is known or padded. */
  private names(text: string): string {
    return text.replace(/[A-Za-z0-9@#$]+(?:[._:-]+[A-Za-z0-9@#$]+)*( ?)/g, (run, blank: string) => {
      if (!blank && run.length < 5 && !(run.length > 2 && this.known.has(run))) return run;
      return run.replace(ADDRESS, (address) => this.text(address)).replace(WORD, (word) => this.abutting(word));
    });
  }

  /** A name that fills its field runs into the next. */
  private abutting(run: string): string {
    for (let end = Math.min(run.length, 32); end > 2; end--) {
      const head = run.slice(0, end);
      if (KEYWORDS.has(head) || this.known.has(head))
        return this.text(head) + (end < run.length ? this.abutting(run.slice(end)) : '');
    }
    return this.name(run);
  }

  private number(digits: string): string {
    return this.replacement(`number ${digits}`, () => digits.replace(/./g, () => String(randomInt(1, 3))));
  }

  private name(word: string): string {
    // The start and the digits of a CICS correlation ID show what kind of thread it is.
    const kept = /^(ENTR|POOL|COMD)(?=.{4}\d{4}$)/.exec(word)?.[0] ?? '';
    const other = (it: string) => (/\d/.test(it) ? String(randomInt(10)) : String.fromCharCode(randomInt(71, 91)));
    return this.replacement(word, () => kept + word.slice(kept.length).replace(/./g, other));
  }

  private replacement(key: string, make: () => string): string {
    let value = this.known.get(key);
    for (
      let tries = 0;
      value === undefined || (tries > 0 && tries < 20 && (this.taken.has(value) || value === key));
      tries++
    )
      value = make();
    this.known.set(key, value);
    this.taken.add(value);
    return value;
  }
}

const FROM_LATIN1 = Buffer.from(Array.from({ length: 256 }, (_, code) => CP037.indexOf(code)));

const messagesOf = (list: unknown) =>
  (Array.isArray(list) ? list : [])
    .filter(isRecord)
    .flatMap(({ message }) => (typeof message === 'string' ? message : []));

function partsOf(text: string): { lines: string[]; packed: string } {
  let reply: unknown;
  try {
    reply = JSON.parse(text);
  } catch {
    return { lines: [text.slice(0, 2000)], packed: '' };
  }
  const {
    'cmd-response': response,
    reason,
    items,
    cmdResponse,
  } = isRecord(reply) ? reply : ({} as Record<string, unknown>);
  const tso = messagesOf(cmdResponse);
  return {
    lines: [
      ...[response, reason].filter((it) => typeof it === 'string'),
      // The rest of the system's log is none of ours.
      ...messagesOf(items).filter((message) => /^\W*DSN/.test(message)),
      ...tso.filter((line) => !/TW\d{6} /.test(line)),
    ],
    packed: tso.map((line) => DATA_LINE.exec(line)?.[2] ?? '').join(''),
  };
}

function bytesOf(packed: string): Buffer {
  try {
    return unpack(packed);
  } catch {
    return Buffer.alloc(0);
  }
}

/** What z/OSMF said, fit to attach to a report of a mismatch. It holds no URL, header or credential. */
export function bundleOf(replies: readonly RawReply[]): object[] {
  const names = new Pseudonyms();
  const parts = replies.map(({ ssid, request, status, text }) => {
    const { lines, packed } = partsOf(text);
    const reply = lines.map((line) => names.text(line));
    return { packed, entry: { source: names.text(ssid), request: names.text(request), status, reply } };
  });
  // The records come last, when the reports have shown which names to look for.
  return parts.map(({ entry, packed }) =>
    packed ? { ...entry, records: names.records(bytesOf(packed)).toString('hex') } : entry,
  );
}
