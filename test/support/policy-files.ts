import { describeRuleset } from '../../src/policy/describe.js';

export const SAMPLE = `* Café hours
MONITOR MODE(WARN) NOTIFY_ENABLED(ONLY,(WARN_ADMIN,CANCEL_USER))
  CANCEL_LIMIT(3,5m) IDLE_THREAD(YES) /* on the monitor */
/* over
   two lines */
GROUP NAME(G) AUTHID(DBA%,'A long ID',00123)
EXCLUDE PID(X) PLAN(¬HR%,GL%) CORRELATION([é]^$#@) DAYS(6,7)
LIMIT PID(P) GROUPID(G) MAX_CPU(2:30) MAX_SQL(10000000)
  ACCOUNT_SUBSTRING1(Low, or none) START(22:00) MSGID(M)
  ACTION(WARNING,PGM(E),CANCEL) NOTIFY_LIST(L)
NO_ACTION SSID(A B) ACTION_SUPPRESSED(ANY) PRODUCT_VERSION(09)
EXIT NAME(E)
MESSAGE ID(M) TEXT('It''s &ZPLAN: /* not */ a # comment')
NOTIFY_LIST NAME(L) EMAIL_IDS(dba@example.com;ops@example.com)
  CICS_IDS((TERMINAL(T1),CICSJOB(J1)),(TERMINAL(T2),CICSJOB(J2)))
  IMS_IDS((LTERM(L1),IMSID(I1)))
`;

/** All that a rule set says, but where it is written. */
export const meaning = (ruleset) => ({
  monitor: describeRuleset(ruleset).monitor,
  rules: describeRuleset(ruleset)
    .rules.map(({ kind, id, sentences }) => [kind, id, ...sentences].join(' '))
    .sort(),
  fingerprints: ruleset.limits.map(({ fingerprint }) => fingerprint),
  messages: [...ruleset.messages],
});

/** Encodes from the published code charts, independently of the product's table. */
export function ebcdic(text, page, lineEnd = 0x25) {
  const runs = {
    0x40: ' ',
    0x4b: '.<(+|&é',
    0x5a: '!$*);',
    0x60: '-/',
    0x6b: ',%_>?',
    0x7a: ':#@\'="',
    0xf0: '0123456789',
  };
  Object.assign(runs, {
    0x81: 'abcdefghi',
    0x91: 'jklmnopqr',
    0xa2: 'stuvwxyz',
    0xc1: 'ABCDEFGHI',
    0xd1: 'JKLMNOPQR',
    0xe2: 'STUVWXYZ',
  });
  const codes = new Map(Object.entries(runs).flatMap(([first, run]) => [...run].map((c, i) => [c, Number(first) + i])));
  const varying = page === 37 ? [0x5f, 0xb0, 0xba, 0xbb] : [0xb0, 0x5f, 0xad, 0xbd];
  [...'¬^[]\n'].forEach((c, i) => codes.set(c, varying[i] ?? lineEnd));
  return Buffer.from([...text].map((c) => codes.get(c)));
}

export const eachLine = (text, change) => text.trimEnd().split('\n').map(change).join('\n');
export const numbered = (text, prefix = '000') =>
  eachLine(text, (line, i) => `${line.padEnd(72)}${prefix}${String(i + 1).padStart(3, '0')}00`);
export const records = (text) => eachLine(text, (line) => line.padEnd(80)).replaceAll('\n', '');

const card = (text, continued = ' ') => `${text.padEnd(71)}${continued}`;
export const LONG_ID = 'An identifier that is long enough to run right through column 71';
export const TABLES = numbered(
  [
    "TTS$TNA  TITLE 'Site table, no actions'",
    'TTS$TNA  TTS#TNAI',
    '* the backups',
    card('         TTS#TNA JOBNAME=SAVE%,DSN=,        keep these', 'X'),
    '               ACTION_SUPPRESSED=(CANCEL,FORCE)   alive',
    card('         TTS#TNA DSN=DBP1,PLAN=P_,PGM=G%,AUTHID=U,CORR=C&&D,', '+'),
    card("               CONNAME=CICS%,CONTYPE=X'4',STORED_PROCEDURE=S,", '+'),
    '               ACTION_SUPPRESSED=ANY',
    '         TTS#TNA CONTYPE=255,ACTION_SUPPRESSED=QUIESCE,DOC=NO',
    '         TTS#TNAF',
    'TTS$TGI  TTS#TGIH',
    `${`OPS      TTS#TGI AUTHID=(OP1,OP2%,'${LONG_ID}`.slice(0, 71)}X`,
    `               ${LONG_ID.slice(36)}')`,
    '         TTS#TGIF',
    '         TTS#TNS PLAN=GW%,EXIT=GATE',
    '         TTS#TNS EXIT=ALWAYS',
    '         TTS#TXR EXIT=CALLED,WORKLEN=100',
    '         END',
  ].join('\n'),
);
