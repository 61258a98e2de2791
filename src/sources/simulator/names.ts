import type { ConnectionType } from '../../thread/connection-types.js';
import type { Thread } from '../../thread/thread.js';
import type { Random } from './random.js';

/** Who a thread is, and the table that it works on. */
export type SimulatedNames = Omit<Thread, 'token'> & { table?: string };

/** `serial` is unique among the subsystem's live threads. */
export type Naming = (random: Random, serial: number) => SimulatedNames;

const APPLICATIONS = [
  { code: 'ORD', table: 'SALES.ORDERS', department: 'DEPT10' },
  { code: 'INV', table: 'STOCK.ITEMS', department: 'DEPT20' },
  { code: 'PAY', table: 'STAFF.PAYROLL', department: 'DEPT30' },
  { code: 'HR', table: 'STAFF.EMPLOYEE', department: 'DEPT30' },
  { code: 'CLM', table: 'POLICY.CLAIMS', department: 'DEPT42' },
] as const;

const digits = (value: number, width: number) => String(value % 10 ** width).padStart(width, '0');

/** Above the shared regions' ASIDs. */
const ownAsid = (serial: number) => (0x100 + (serial % 0x7f00)).toString(16).toUpperCase().padStart(4, '0');

function application(random: Random, suffix: string): SimulatedNames & { program: string } {
  const { code, table, department } = random.pick(APPLICATIONS);
  return {
    plan: `${code}${suffix}`,
    authid: `${code}PROD`,
    program: `${code}${suffix.charAt(0)}${digits(random.whole(1, 40), 3)}`,
    collection: `${code}COLL`,
    accounting: department,
    table,
  };
}

export const cicsNames: Naming = (random, serial) => {
  const region = random.whole(1, 3);
  const names = application(random, 'ONL');
  const transaction = `${names.program.slice(0, 2)}${digits(random.whole(1, 12), 2)}`;
  return {
    ...names,
    connectionType: 'CICS',
    connection: `CICSP${region}`,
    jobname: `CICSP${region}`,
    asid: `009${region}`,
    correlation: `${random.pick(['ENTR', 'POOL'])}${transaction}${digits(serial, 4)}`,
    operator: `CLERK${digits(random.whole(1, 200), 3)}`,
    accountingToken: `NETA.CICSP${region}.${digits(serial, 6)}`,
  };
};

export const imsNames: Naming = (random, serial) => {
  const region = random.whole(1, 4);
  const names = application(random, 'MSG');
  return {
    ...names,
    connectionType: 'IMSMPP',
    connection: 'IMSP',
    jobname: `IMSMPR0${region}`,
    asid: `00A${region}`,
    correlation: `${digits(serial, 4)}${names.program}`,
  };
};

export const jobNames =
  (connectionType: ConnectionType, connection: string, suffix: string): Naming =>
  (random, serial) => {
    const names = application(random, suffix);
    const jobname = `${names.program.slice(0, 3)}${digits(serial, 5)}`;
    const correlation = connectionType === 'IMSBMP' ? `${digits(serial, 4)}${names.program}` : jobname;
    return { ...names, connectionType, connection, jobname, correlation, asid: ownAsid(serial) };
  };

export const tsoNames: Naming = (random, serial) => {
  const user = `DEV${digits(serial, 4)}`;
  return {
    table: random.pick(APPLICATIONS).table,
    ...random.pick([
      { plan: 'DSNESPCS', program: 'DSNESM68', collection: 'DSNESPCS' },
      { plan: 'QMF13', program: 'DSQIFSQL', collection: 'Q' },
    ]),
    connectionType: 'TSO',
    connection: 'TSO',
    authid: user,
    operator: user,
    jobname: user,
    correlation: user,
    asid: ownAsid(serial),
  };
};

export const utilityNames: Naming = (random, serial) => {
  const jobname = `${random.pick(['REO', 'CPY', 'RUN'])}${digits(serial, 5)}`;
  return {
    table: random.pick(APPLICATIONS).table,
    plan: 'DSNUTIL',
    authid: 'DBAPROD',
    connectionType: 'UTILITY',
    connection: 'UTILITY',
    jobname,
    correlation: jobname,
    utilityId: `DBA.${jobname}`,
    asid: ownAsid(serial),
  };
};

const SERVER = { plan: 'DISTSERV', connection: 'SERVER', connectionType: 'DRDA', asid: '0071' } as const;

export const clientNames: Naming = (random) => {
  const { code, table, department } = random.pick(APPLICATIONS);
  const host = random.whole(1, 24);
  return {
    ...SERVER,
    table,
    authid: `${code}WEB`,
    correlation: 'db2jcc_appli',
    program: 'SYSLH200',
    collection: 'NULLID',
    ...(random.next() < 0.2 && { storedProcedure: `${code}.LOOKUP` }),
    location: `::FFFF:192.0.2.${host}`,
    workstation: `web-${host}.example.com`,
    accounting: department,
    productName: 'JCC',
    productVersion: '04',
    productRelease: '33',
    productMod: '0',
    clientPlatform: 'Linux',
    clientApplication: `${code.toLowerCase()}-service`,
    clientAuthid: `${code.toLowerCase()}web`,
  };
};

/** A program on another Db2 for z/OS, which sends its own names along. */
export const requesterNames: Naming = (random, serial) => {
  const names = application(random, 'RMT');
  const correlation = `RMT${digits(serial, 5)}`;
  return {
    ...names,
    ...SERVER,
    correlation,
    location: 'BRANCH',
    productName: 'DSN',
    productVersion: '13',
    productRelease: '01',
    productMod: '0',
    qmdaLocation: 'BRANCH',
    qmdaNetid: 'NETB',
    qmdaLuname: 'DB2RLU',
    qmdaConnection: 'BATCH',
    qmdaConnectionType: 'BATCH',
    qmdaCorrelation: correlation,
    qmdaAuthid: names.authid,
    qmdaPlan: names.plan,
  };
};

export const signedOnNames: Naming = (random) => {
  const region = random.whole(1, 3);
  const connection = `CICSP${region}`;
  return { connectionType: 'CICS', connection, jobname: connection, asid: `009${region}`, authid: 'CICSUSR' };
};

export const agentNames: Naming = (random) => ({
  authid: 'SYSOPR',
  correlation: random.pick(['014.RTSTST00', '010.PMICMS01', '028.ERRMON01']),
  asid: '0070',
  protected: true,
});
