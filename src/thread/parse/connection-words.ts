import { CONNECTION_TYPES, connectionTypeOf, type ConnectionType } from '../connection-types.js';

/** What monitors and accounting reports print. IMS alone is not here, because it stands for four types. */
const WORDS: Partial<Record<ConnectionType, string[]>> = {
  TSO: ['BATCH', 'TSO BATCH', 'TSO FOREGROUND', 'TSO BACKGROUND'],
  DB2CALL: ['CAF', 'DB2 CALL ATTACH'],
  DLIBATCH: ['DLI', 'DLI-BTCH'],
  IMSBMP: ['BMP'],
  IMSMPP: ['MPP'],
  PRIVATE: ['SYST-DIR'],
  DRDA: ['DISTRIBUTED', 'DIST', 'DDF', 'DBAT', 'APPL-DIR'],
  IMSCTL: ['IMS-CNTL', 'IMS CONTROL'],
  UTILITY: ['UTIL', 'DB2 UTILITY'],
  RRSAF: ['RRS', 'RRSAF ATTACH'],
};

const folded = (word: string) => word.toUpperCase().replace(/[\s_/-]/g, '');

const BY_WORD = new Map(
  (Object.keys(CONNECTION_TYPES) as ConnectionType[]).flatMap((type) =>
    [type, CONNECTION_TYPES[type].system, ...(WORDS[type] ?? [])].map((word) => [folded(word), type] as const),
  ),
);

/** Takes a name or a code, or a monitor's word with any separators. */
export const connectionTypeNamed = (word: string): ConnectionType | undefined =>
  connectionTypeOf(word.replace(/^0+/, '')) ?? BY_WORD.get(folded(word));
