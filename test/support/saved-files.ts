// Files as sites save them, for the tests of each kind and for the fuzz tests.

export const JOB = `//GUARD    JOB (7),'DB2, LIMITS',CLASS=A
/*JOBPARM SYSAFF=*
//COPY     EXEC PGM=IEBGENER,PARM='MODE(CANCEL)'
//SYSIN    DD *
  GENERATE MAXFLDS=1
//RUN      EXEC TTSPROC,PROG=TTSMON,   the monitor
//* only warn this week
//             PARMS='MODE(WARN)'      as agreed
//TTSPARMS DD *
  MODE(CANCEL) INTERVAL(20)
/*
//TTSMON.TTSIN DD *
MONITOR MODE(CANCEL) WAKEUP_INTERVAL(90) PENDING_INTERVAL(45)
* payroll is spared
EXCLUDE PID(PAY) PLAN(PAY%)
//         DD DATA,DLM=$$
/* the limit */
LIMIT PID(CPU) MAX_CPU(5) ACTION(CANCEL)
$$
//SYSPRINT DD SYSOUT=*
//
`;

export const CLP = `
TOKEN       PLAN     AUTHID   CPU
----------- -------- -------- ------------------------
         17 my plan  -          +1.25000000000000E+001
         18 BÜRO    CLERK                           -

  2 record(s) selected.
`;

export const PSQL = ` token | plan  |    elapsed     | blockedBy
-------+-------+----------------+-----------
     7 | a | b | 1 day 00:00:01 | {8,9}
     8 | two  +| 00:00:02.5     | {}
       | lines |                |
(2 rows)
`;

export const EXPANDED = `-[ RECORD 1 ]-+-----------------------
pid           | 7
state         | active
xact_start    | 2026-03-02 08:59:00+00
query         | vacuum                +
              |   orders
-[ RECORD 2 ]-+-----------------------
pid           | 8
state         | idle
xact_start    |
query         | commit
`;

export const ACCOUNTING = `SUBSYSTEM_ID;TIMESTAMP;PLAN_NAME;CONNECT_TYPE;COMMIT;CLASS1_CPU_TOTAL;RELEASE
DB2A;2026-03-02-09.00.01.000000;BILLING;IMS-BMP;4;1,5;12
DB2A;2026-03-02-09.00.01.000000;BILLING;RRS;2;0,25;12
`;

/** As a web page shows it. */
export const collapsed = (lines) => lines.map((line) => line.trim().replace(/ +/g, ' ')).join('\n');
