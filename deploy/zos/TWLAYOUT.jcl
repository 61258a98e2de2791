//TWLAYOUT JOB (ACCOUNT),'THREADWARDEN',CLASS=A,MSGCLASS=H
//*
//* Makes the layout file. The assembler expands your own Db2 mapping
//* macros, and its cross references give each name's offset and
//* length. Nothing is linked or run.
//*
//* Set the two names below. Download LAYOUT as text, and run this job
//* again after each change of Db2's release.
//*
//         SET MACROS=DSN1310.SDSNMACS
//         SET LAYOUT=WARDEN.LAYOUT
//*
//ASSEMBLE EXEC PGM=ASMA90,
//         PARM='NOOBJECT,NODECK,XREF(FULL),DXREF,LINECOUNT(0)'
//SYSLIB   DD DISP=SHR,DSN=&MACROS
//         DD DISP=SHR,DSN=SYS1.MACLIB
//SYSUT1   DD UNIT=SYSALLDA,SPACE=(CYL,(5,5))
//SYSPRINT DD DISP=(NEW,CATLG),DSN=&LAYOUT,
//         UNIT=SYSALLDA,SPACE=(CYL,(5,5),RLSE)
//SYSIN    DD *
         PRINT OFF
         DSNDQWAS SUBTYPE=ALL
         DSNDQW02
         END
/*
