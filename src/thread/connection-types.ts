/** Db2's connecting system types, in the order of their codes, with the name that THREAD_AUDIT gives each. */
export const CONNECTION_TYPES = {
  TSO: { code: 1, ifi: 'QWHCTSO', system: 'TSO' },
  DB2CALL: { code: 2, ifi: 'QWHCDB2C', system: 'CALL ATTACH' },
  DLIBATCH: { code: 3, ifi: 'QWHCDLIB', system: 'DL/1 BATCH' },
  CICS: { code: 4, ifi: 'QWHCCICS', system: 'CICS ATTACH' },
  IMSBMP: { code: 5, ifi: 'QWHCIMSB', system: 'IMS BMP' },
  IMSMPP: { code: 6, ifi: 'QWHCIMSM', system: 'IMS MPP' },
  PRIVATE: { code: 7, ifi: 'QWHCDUW', system: 'DISTRIBUTED UOW' },
  DRDA: { code: 8, ifi: 'QWHCRUW', system: 'REMOTE UOW' },
  IMSCTL: { code: 9, ifi: 'QWHCICTL', system: 'IMS CONTROL RGN' },
  IMSTBMP: { code: 10, ifi: 'QWHCTBMP', system: 'IMS TRX BMP' },
  UTILITY: { code: 11, ifi: 'QWHCUTIL', system: 'UTILITY' },
  RRSAF: { code: 12, ifi: 'QWHCTRRS', system: 'RRSAF' },
} as const;

export type ConnectionType = keyof typeof CONNECTION_TYPES;

const BY_SPELLING = new Map(
  Object.entries(CONNECTION_TYPES).flatMap(([name, { code, ifi }]) =>
    [name, ifi, String(code)].map((spelling) => [spelling, name as ConnectionType] as const),
  ),
);

/** Takes our name, Db2's QWHC name or its code. */
export function connectionTypeOf(spelling: string | number): ConnectionType | undefined {
  return BY_SPELLING.get(String(spelling).trim().toUpperCase());
}
