/* REXX ***************************************************************/
/* threadwarden's collector. It reads IFCID 148 for all active threads*/
/* of one Db2 subsystem, prints the records, and changes nothing.     */
/*                                                                    */
/*   TWIFI subsystem kilobytes samples seconds                        */
/*                                                                    */
/* The daemon asks for one sample. A job may take many, some seconds  */
/* apart, and its output is then a recording.                         */
/* It uses no character that differs between EBCDIC code pages.       */
/**********************************************************************/
numeric digits 12
parse upper arg subsystem kilobytes samples seconds .
if kilobytes = '' then kilobytes = 4096
if samples = '' then samples = 1
if seconds = '' then seconds = 60
if subsystem = '' then call fail 'NAME THE SUBSYSTEM'
if datatype(kilobytes, 'W') = 0 then call fail 'KILOBYTES IS NO NUMBER'
if kilobytes < 1 then call fail 'KILOBYTES IS UNDER 1'
if kilobytes > 16000 then call fail 'KILOBYTES IS OVER 16000'

address TSO 'SUBCOM DSNREXX'
if rc <> 0 then added = rxsubcom('ADD', 'DSNREXX', 'DSNREXX')
address DSNREXX 'CONNECT' subsystem
if sqlcode <> 0 then
  call fail 'CONNECT TO' subsystem 'GAVE RC' rc 'SQLCODE' sqlcode
connected = 1

do sample = 1 to samples
  if sample > 1 then call pause
  call read_threads
  call print_records
end
address DSNREXX 'DISCONNECT'
exit 0

/* Sets RECORDS, and NOT_MOVED to the bytes that did not fit.         */
read_threads:
  size = kilobytes * 1024
  function = 'D9C5C1C4E2404040'x                  /* READS            */
  ifca = left('00B40000C9C6C3C1'x, 180, '00'x)    /* IFCA             */
  area = left(d2c(size + 4, 4), size + 4, '00'x)
  ifcids = '000600000094'x                        /* 148              */
  qualify = left('00C00000E6D8C1D3'x, 192, '00'x) /* WQAL: all threads*/
  address LINKPGM 'DSNWLI2 FUNCTION IFCA AREA IFCIDS QUALIFY'
  if rc < 0 then call fail 'DSNWLI2 DID NOT RUN: RC' rc
  code = c2d(substr(ifca, 13, 4))
  reason = c2x(substr(ifca, 17, 4))
  moved = c2d(substr(ifca, 21, 4))
  not_moved = c2d(substr(ifca, 25, 4))
  if reason == '00E60802' then not_moved = max(not_moved, 1)
  else if code <> 0 then
    call fail 'READS GAVE RETURN CODE' code 'REASON' reason
  records = substr(area, 5, moved)
  return

/* Prints hexadecimal in short numbered lines. Most of a record is    */
/* zeros, so Z12. stands for twelve bytes of them.                    */
print_records:
  say 'TWIFI BEGIN 1' subsystem
  printed = 0
  pending = ''
  at = 1
  do while at <= moved
    zeros = pos('00000000'x, records, at)
    if zeros = 0 then zeros = moved + 1
    pending = pending''c2x(substr(records, at, zeros - at))
    at = moved + 1
    if zeros <= moved then do
      next = verify(records, '00'x, 'N', zeros)
      if next > 0 then at = next
      run = at - zeros
      pending = pending'Z'run'.'
    end
    do while length(pending) >= 64
      call print_line
    end
  end
  if length(pending) > 0 then call print_line
  say 'TWIFI END' printed moved not_moved
  return

print_line:
  printed = printed + 1
  say 'TW'right(printed, 6, '0') strip(left(pending, 64))
  pending = substr(pending, 65)
  return

pause:
  call syscalls 'ON'
  address SYSCALL 'sleep' seconds
  call syscalls 'OFF'
  return

fail:
  say 'TWIFI ERROR' arg(1)
  if connected == 1 then address DSNREXX 'DISCONNECT'
  exit 8
