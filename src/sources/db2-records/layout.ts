/** Where a field stands in its block, in bytes. */
export type Place = readonly [offset: number, length: number];

/** By the names of Db2's mapping macros. */
export type Places = Readonly<Partial<Record<string, Place>>>;

/** The places that are public, and that IBM keeps from release to release. */
export const PUBLIC_PLACES = {
  QWHSIID: [4, 2],
  QWHSNSDA: [6, 1],
  QWHSACE: [8, 4],
  QWHSSSID: [12, 4],
  QWHSSTCK: [16, 8],
  QWHSNID: [52, 8],
  QWHSLUNM: [60, 8],
  QWHSLUUV: [68, 6],

  QWHCAID: [4, 8],
  QWHCCV: [12, 12],
  QWHCCN: [24, 8],
  QWHCPLAN: [32, 8],
  QWHCOPID: [40, 8],
  QWHCATYP: [48, 4],
  QWHCEUID: [76, 16],
  QWHCEUTX: [92, 32],
  QWHCEUWN: [124, 18],

  QWACBSC: [0, 8],
  QWACESC: [8, 8],
  QWACBJST: [16, 8],
  QWACEJST: [24, 8],
  QWACCOMM: [68, 4],
  QWACABRT: [72, 4],
  QWACASC: [76, 8],
  QWACAJST: [84, 8],
  QWACAWTI: [100, 8],
  QWACAWTL: [108, 8],

  QXSELECT: [8, 8],
  QXINSRT: [16, 8],
  QXUPDTE: [24, 8],
  QXDELET: [32, 8],
  QXOPEN: [56, 8],
  QXFETCH: [192, 8],
  QXRWSFETCHD: [984, 8],
  QXRWSINSRTD: [992, 8],
  QXRWSUPDTD: [1000, 8],
  QXRWSDELETD: [1008, 8],

  QBACPID: [0, 4],
  QBACGET: [4, 4],

  QTXADEA: [0, 4],
  QTXASLOC: [4, 4],
  QTXATIM: [8, 4],
  QTXALES: [12, 4],
  QTXALEX: [16, 4],
  QTXANPL: [20, 4],
} as const satisfies Places;
