// Writes Db2's records as a mainframe would. It shares no table or code with the decoder, so each checks the other.

const LETTERS = [
  ['ABCDEFGHI', 0xc1],
  ['JKLMNOPQR', 0xd1],
  ['STUVWXYZ', 0xe2],
  ['abcdefghi', 0x81],
  ['jklmnopqr', 0x91],
  ['stuvwxyz', 0xa2],
  ['0123456789', 0xf0],
  [' ', 0x40],
  ['.', 0x4b],
  ['$', 0x5b],
  ['#@', 0x7b],
];
const CODES = new Map(LETTERS.flatMap(([run, first]) => [...run].map((letter, i) => [letter, first + i])));

export const ebcdic = (text, width = text.length) => Buffer.from([...text.padEnd(width)].map((it) => CODES.get(it)));

const number = (value, width) =>
  Buffer.from(
    BigInt(value)
      .toString(16)
      .padStart(width * 2, '0'),
    'hex',
  );
const duration = (seconds = 0) => number(BigInt(Math.round(seconds * 1e6)) * 4096n, 8);
const clock = (ms) => (ms ? number(BigInt(ms - Date.UTC(1900, 0, 1)) * 4_096_000n, 8) : Buffer.alloc(8));

/** `parts` are bytes by their offset. */
function block(length, parts) {
  const bytes = Buffer.alloc(length);
  for (const [offset, part] of Object.entries(parts)) Buffer.from(part).copy(bytes, Number(offset));
  return bytes;
}

const counts = (width, values) =>
  Object.fromEntries(Object.entries(values).map(([offset, value]) => [offset, number(value ?? 0, width)]));

/** The task's CPU timer does not start at 0. */
const CPU_BEFORE = 7;

function product(it, ifcid, triplets) {
  const standard = block(76, {
    ...{ 0: [0, 76, 1], 4: number(ifcid, 2), 6: [triplets], 8: number(0x7f000100, 4) },
    ...{ 12: ebcdic(it.ssid ?? 'DB2A', 4), 16: clock(it.noClock ? 0 : it.at), 52: ebcdic('NET1', 8) },
    ...{ 60: ebcdic('LU1', 8), 68: Buffer.from(it.uniqueness ?? '', 'hex') },
  });
  const correlation = block(144, {
    ...{ 0: [0, 144, 2], 4: ebcdic(it.authid ?? 'OPS1', 8), 12: ebcdic(it.correlation ?? 'NIGHTJOB', 12) },
    ...{ 24: ebcdic(it.connection ?? 'BATCH', 8), 32: ebcdic(it.plan ?? 'BILLING', 8), 48: number(it.type ?? 1, 4) },
    ...{ 76: ebcdic(it.clientAuthid ?? '', 16), 92: ebcdic(it.clientApplication ?? '', 32) },
    124: ebcdic(it.workstation ?? '', 18),
  });
  return [Buffer.concat([standard, block(12, { 0: [0, 12, 8] }), correlation])];
}

const times = (it) => [
  block(400, {
    0: clock(it.noClock ? 0 : it.at - Math.round((it.elapsed ?? 1) * 1000)),
    8: clock(it.noClock ? 0 : it.at),
    ...{ 16: duration(CPU_BEFORE), 24: duration(CPU_BEFORE + (it.cpu ?? 0)), 76: duration(it.db2Elapsed) },
    ...{
      84: duration(it.db2Cpu),
      100: duration(it.ioWait),
      108: duration(it.lockWait),
      200: duration(it.procedureCpu),
    },
    ...counts(4, { 68: it.commits, 72: it.rollbacks }),
  }),
];

const sql = (it) => [
  block(1024, {
    4: ebcdic('QXST'),
    ...counts(8, { 8: it.selects, 16: it.inserts, 24: it.updates, 32: it.deletes, 56: it.opens, 192: it.fetches }),
    ...counts(8, { 984: it.rowsFetched, 992: it.rowsInserted, 1000: it.rowsUpdated, 1008: it.rowsDeleted }),
  }).subarray(0, it.sqlLength),
];

const pools = ({ getpagesByPool = {} }) =>
  Object.entries(getpagesByPool).map(([id, pages]) => block(80, counts(4, { 0: id, 4: pages })));

const locks = (it) => [
  block(96, {
    ...counts(4, { 0: it.deadlocks, 4: it.suspends, 8: it.timeouts, 12: it.escalationsShared }),
    ...counts(4, { 16: it.escalationsExclusive, 20: it.peakPageLocks }),
  }),
];

/** The header, a triplet for each section, the sections, and the product section last. */
function assemble(header, it, ifcid, sections) {
  const all = [product(it, ifcid, sections.length + 1), ...sections];
  const stored = [...sections, all[0]];
  const offsetOf = (section) =>
    header.length + 8 * all.length + Buffer.concat(stored.slice(0, stored.indexOf(section)).flat()).length;
  const triplets = all.map((items) =>
    items.length
      ? Buffer.concat([number(offsetOf(items), 4), number(items[0].length, 2), number(items.length, 2)])
      : Buffer.alloc(8),
  );
  const record = Buffer.concat([header, ...triplets, ...stored.flat()]);
  record.writeUInt16BE(record.length);
  return record;
}

/** The local time in the header is `at`, read as UTC. */
export function smfRecord(type, at, length = 28) {
  const year = new Date(at).getUTCFullYear();
  const day = Math.floor((at - Date.UTC(year, 0, 0)) / 86_400_000);
  const date = Buffer.from(`0${year - 1900}${String(day).padStart(3, '0')}f`, 'hex');
  const time = number(Math.floor((at % 86_400_000) / 10), 4);
  return block(length, { 0: number(length, 2), 4: [0x5e, type], 6: time, 10: date, 14: ebcdic('SYS1DB2A') });
}

export const accountingRecord = (it, ifcid = 3) =>
  assemble(smfRecord(101, it.at), it, ifcid, [times(it), sql(it), pools(it), locks(it), [], []]);

/** Cuts a record into segments of at most `size` bytes of data. */
export function spanned(record, size) {
  const count = Math.ceil((record.length - 4) / size);
  if (count === 1) return [record];
  return Array.from({ length: count }, (_, i) => {
    const data = record.subarray(4 + i * size, 4 + (i + 1) * size);
    return Buffer.concat([number(data.length + 4, 2), Buffer.of(i === 0 ? 1 : i === count - 1 ? 2 : 3, 0), data]);
  });
}

export function blocked(segments, perBlock, { large = false } = {}) {
  return Array.from({ length: Math.ceil(segments.length / perBlock) }, (_, i) => {
    const data = Buffer.concat(segments.slice(i * perBlock, (i + 1) * perBlock));
    const length = data.length + 4;
    return Buffer.concat([large ? number(2 ** 31 + length, 4) : block(4, { 0: number(length, 2) }), data]);
  });
}

/**
 * IFCID 148. Its own block is not public, so this one is invented, and LISTING describes it. `call` is the call in
 * progress: its `elapsed` and `cpu` so far.
 */
export function monitorRecord(it) {
  const { call } = it;
  const own = block(120, {
    ...{ 8: number(it.isMonitor ? 0x7f000100 : 0x7e000000 + it.token, 4), 44: number(it.token, 4) },
    ...(call && { 64: clock(it.at - call.elapsed * 1000), 80: duration(CPU_BEFORE + it.cpu - call.cpu) }),
  });
  return assemble(Buffer.alloc(4), it, 148, [[own], locks(it), [], pools(it), times(it), sql(it), ...(it.more ?? [])]);
}

const SYMBOLS = `QW0148AC 8 4,QW148TTK 44 4,QW0148AB 64 8,QW0148AE 72 8,QW0148UB 80 8,QWACBSC 0 8,QWACBJST 16 8,QWACEJST 24 8,
  QWACCOMM 68 4,QWACABRT 72 4,QWACASC 76 8,QWACAJST 84 8,QWACAWTI 100 8,QWACAWTL 108 8,QWACSPTT 200 8,QXSELECT 8 8,
  QXINSRT 16 8,QXUPDTE 24 8,QXDELET 32 8,QXOPEN 56 8,QXFETCH 192 8,QXRWSFETCHD 984 8,QXRWSINSRTD 992 8,QXRWSUPDTD 1000 8,
  QXRWSDELETD 1008 8,QBACPID 0 4,QBACGET 4 4,QTXADEA 0 4,QTXASLOC 4 4,QTXATIM 8 4,QTXALES 12 4,QTXALEX 16 4,QTXANPL 20 4`;
const word = (value) => number(value, 4).toString('hex').toUpperCase();

/** The two cross references of an assembler listing for those records. */
export const LISTING = [
  '1                    Ordinary Symbol and Literal Cross Reference',
  '-Symbol   Length   Value     Id    R Type Asm  Program   Defn References',
  ...SYMBOLS.split(',').map((symbol, i) => {
    const [name, offset, length] = symbol.trim().split(' ');
    // A long name has a line to itself.
    const start = name.length > 8 ? `${name}\n${' '.repeat(9)}` : name.padEnd(8);
    return `${i ? ' ' : '0'}${start} ${length.padStart(6)} ${word(offset)} FFFFFFFE     X    X              ${100 + i}`;
  }),
  '1                    Dsect Cross Reference',
  '-Dsect     Length      Id       Defn',
  ...Object.entries({ QW0148: 120, QWAC: 400, QXST: 1024, QBAC: 80, QTXA: 92 }).map(
    ([name, length]) => ` ${name.padEnd(8)}  ${word(length)}  FFFFFFFE     12`,
  ),
  '',
].join('\n');
