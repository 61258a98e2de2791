export const HEADER = 'NAME     ST A   REQ ID           AUTHID   PLAN     ASID TOKEN';

/** One row of a -DISPLAY THREAD report, in the columns of HEADER. */
export function row(token, { name = 'BATCH', status = 'T', inDb2 = true, requests = 7, ...rest } = {}) {
  const { id = 'NIGHTJOB', authid = 'OPS1', plan = 'BILLING', asid = '004F' } = rest;
  const left = `${name.padEnd(8)} ${status.padEnd(2)} ${inDb2 ? '*' : ' '} ${String(requests).padStart(5)}`;
  return `${left} ${id.padEnd(12)} ${authid.padEnd(8)} ${plan.padEnd(8)} ${asid}${String(token).padStart(6)}`;
}

export const remoteRow = (token, more = {}) => row(token, { name: 'SERVER', status: 'RA', plan: 'DISTSERV', ...more });

export const remoteDetail = (token) => [
  ` V445-NET1.P446.C0FFEE${String(token).padStart(6, '0')}=${token} ACCESSING DATA FOR`,
  '  (  1)::FFFF:198.51.100.4',
];

const OPENERS = { ACTIVE: 'DSNV402I', INACTIVE: 'DSNV424I', SYSTEM: 'DSNV497I' };

export const section = (body, kind = 'ACTIVE', prefix = '-DB2A') => [
  `${OPENERS[kind]}  ${prefix} ${kind} THREADS -`,
  HEADER,
  ...body,
  `DISPLAY ${kind} REPORT COMPLETE`,
];

export const reply = (lines, prefix = '-DB2A') => [
  `DSNV401I  ${prefix} DISPLAY THREAD REPORT FOLLOWS -`,
  ...lines,
  `DSN9022I  ${prefix} DSNVDT '-DISPLAY THREAD' NORMAL COMPLETION`,
];

export const report = (body, kind = 'ACTIVE', prefix = '-DB2A') => reply(section(body, kind, prefix), prefix);
