
/* Stands in for TSO, DSNREXX and LINKPGM. A test appends this to the  */
/* exec, and traps the commands that Regina has no environment for.    */
stand_in:
  parse value condition('D') with host_verb host_rest
  rc = 0
  select
    when host_verb = 'SUBCOM' then rc = 1
    when host_verb = 'CONNECT' then do
      sqlcode = -923
      if host_added = 1 & host_rest = 'DB2A' then sqlcode = 0
    end
    when host_verb = 'DSNWLI2' then call host_reads host_rest
    when host_verb = 'DISCONNECT' | host_verb = 'sleep' then nop
  end
  return

rxsubcom:
  host_added = 1
  return 0

syscalls:
  return 0

/* Checks the five parameters as Db2 would, and returns what fits.     */
host_reads:
  parse arg host_1 host_2 host_3 host_4 host_5
  host_size = c2d(left(value(host_3), 4)) - 4
  host_ok = value(host_1) == 'D9C5C1C4E2404040'x,
    & value(host_2) == '00B40000C9C6C3C1'x || copies('00'x, 172),
    & length(value(host_3)) >= host_size + 4,
    & value(host_4) == d2c(6, 2) || '0000'x || d2c(148, 2),
    & value(host_5) == '00C00000E6D8C1D3'x || copies('00'x, 184)
  host_data = ''
  host_left = 0
  do while lines() > 0
    host_record = x2c(linein())
    if host_record == '' then leave
    if host_left = 0 & length(host_data || host_record) <= host_size
      then host_data = host_data || host_record
      else host_left = host_left + length(host_record)
  end
  host_codes = copies('00'x, 8)
  if host_left > 0 then host_codes = '0000000400E60802'x
  if \host_ok | length(host_data) = 0 then host_codes = '0000000800E60804'x
  host_codes = host_codes || d2c(length(host_data), 4) || d2c(host_left, 4)
  call value host_2, overlay(host_codes, value(host_2), 13)
  call value host_3, overlay(host_data, value(host_3), 5)
  return
