export type ReportSection = 'active' | 'inactive' | 'system' | 'indoubt' | 'postponed';

export interface Message {
  role: 'start' | 'section' | 'none found' | 'cut' | 'end' | 'failure' | 'other';
  section?: ReportSection;
  /** The subsystem's command prefix. */
  prefix?: string;
  /** The data-sharing member whose threads follow. */
  member?: string;
}

const section = (name: ReportSection): Message => ({ role: 'section', section: name });

const MESSAGES: Partial<Record<string, Message>> = {
  DSNV401I: { role: 'start' },
  DSNV402I: section('active'),
  DSNV473I: section('active'),
  DSNV424I: section('inactive'),
  DSNV475I: section('inactive'),
  DSNV497I: section('system'),
  DSNV503I: section('system'),
  DSNV406I: section('indoubt'),
  DSNV474I: section('indoubt'),
  DSNV431I: section('postponed'),
  DSNV476I: section('postponed'),
  DSNV421I: { role: 'cut' },
  DSN9022I: { role: 'end' },
  DSN9023I: { role: 'failure' },
  // The command never ran: Db2 is stopped, or z/OS does not know the prefix or denies the console.
  DSN3106I: { role: 'failure' },
  IEE305I: { role: 'failure' },
  IEE345I: { role: 'failure' },
};

const NONE_FOUND = / NO (?:(ACTIVE|INACTIVE|SYSTEM|INDOUBT|POSTPONED) )?(?:ABORT )?(?:THREADS|CONNECTIONS) FOUND/;
const FIRST_WORD = /^(DISPLAY|ACTIVE|INACTIVE|SYSTEM|INDOUBT|POSTPONED|NO|DSNVDT)$/;

export function consoleMessageOf(line: string): Message | undefined {
  const [, id, word = ''] = /^ *(DSN[A-Z\d]\d{3}[A-Z]|IEE\d{3}I)(?: +(\S+)|\s*$)/.exec(line) ?? [];
  if (!id) return undefined;
  const prefix = word && word.length <= 8 && !FIRST_WORD.test(word) ? word : undefined;
  const none = id.startsWith('DSNV') ? NONE_FOUND.exec(line) : null;
  if (none) return { role: 'none found', section: none[1]?.toLowerCase() as ReportSection | undefined, prefix };
  return { role: 'other', ...MESSAGES[id], prefix, member: /FOR MEMBER:? *([A-Z0-9@#$]+)/.exec(line)?.[1] };
}

export const endsSection = (line: string): boolean => /^ *DISPLAY [A-Z ]{1,24} REPORT COMPLETE *$/.test(line);

/** Db2 breaks long output with DSNV513I and resumes it with DSNV514I. A row with such a name has a status after it. */
export const isBreak = (line: string): boolean => /^ *DSNV51[34]I(?! +[A-Z][A-Z\d]? +[*\d])/.test(line);

const TYPES: Partial<Record<string, ReportSection>> = {
  ACT: 'active',
  INA: 'inactive',
  SYS: 'system',
  IND: 'indoubt',
  POS: 'postponed',
};

/** The kind of thread that an echoed command names in TYPE. */
export function sectionAskedFor(line: string): ReportSection | undefined {
  const type = /DIS(?:PLAY)? +(?:THD|THREAD)\b.{0,100}?\bTYPE\(([A-Z]{3})/i.exec(line)?.[1];
  return type === undefined ? undefined : TYPES[type.toUpperCase()];
}
