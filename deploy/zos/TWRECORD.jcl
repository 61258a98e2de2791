//TWRECORD JOB (ACCOUNT),'THREADWARDEN',CLASS=A,MSGCLASS=H
//*
//* Makes a recording: 60 samples of DB2A's threads, 60 seconds apart.
//* Set the three names and the last command. Download OUTPUT as text,
//* and read it with: threadwarden import --layout LAYOUT OUTPUT
//*
//         SET LOADLIB=DSN1310.SDSNLOAD
//         SET EXECS=WARDEN.EXEC
//         SET OUTPUT=WARDEN.IFI.SAMPLES
//*
//COLLECT  EXEC PGM=IKJEFT01,REGION=0M
//STEPLIB  DD DISP=SHR,DSN=&LOADLIB
//SYSEXEC  DD DISP=SHR,DSN=&EXECS
//SYSTSPRT DD DISP=(NEW,CATLG),DSN=&OUTPUT,
//         UNIT=SYSALLDA,SPACE=(CYL,(50,50),RLSE),
//         DCB=(RECFM=VB,LRECL=137)
//SYSTSIN  DD *
%TWIFI DB2A 4096 60 60
/*
