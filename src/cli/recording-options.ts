import { InvalidArgumentError, Option, type Command } from 'commander';
import { DECIMAL_MARKS, type DecimalMark, type RecordingOptions } from '../sources/recording/options.js';
import { DATE_ORDERS, type DateOrder } from '../thread/parse/date-order.js';
import { wholeNumber } from './options.js';

export interface RecordingFlags {
  ssid?: string;
  at?: string;
  interval?: number;
  timezone?: string;
  columns?: Record<string, string>;
  dateOrder?: DateOrder;
  decimalMark?: DecimalMark;
  encoding?: string;
  layout?: string;
}

/** Parses --columns. A header may hold commas and equals signs; a field's name holds neither. */
function addColumns(text: string, earlier: Record<string, string> | undefined): Record<string, string> {
  const pairs = [...text.matchAll(/(.+?)=([^,=]+)(?:,|$)/gy)];
  if (pairs.map(([pair]) => pair).join('') !== text || !text) {
    throw new InvalidArgumentError('Expected HEADER=field, as in "CPU Time=cpu,Plan Name=plan".');
  }
  return {
    ...earlier,
    ...Object.fromEntries(pairs.map(([, header = '', field = '']) => [header.trim(), field.trim()])),
  };
}

/** Adds the flags of every command that reads recordings. */
export function withRecordingOptions(command: Command): Command {
  return [
    new Option('--ssid <name>', 'the subsystem of a file that names none'),
    new Option('--at <instant>', 'the instant of a file that gives none'),
    new Option('--interval <seconds>', 'the time between saved reports that carry none').argParser(
      wholeNumber(1, 86_400),
    ),
    new Option('--timezone <zone>', 'the zone of instants that carry none, such as Europe/Berlin or UTC+1'),
    new Option('--columns <HEADER=field,...>', "maps a CSV file's own headers to fields").argParser(addColumns),
    new Option('--date-order <order>', 'how to read a date such as 03/02/2026').choices(DATE_ORDERS),
    new Option('--decimal-mark <mark>', 'how to read a number such as 1,234').choices(DECIMAL_MARKS),
    new Option('--encoding <name>', 'the code page of a file that is not Unicode, such as cp850'),
    new Option('--layout <file>', "the layout file, for the IFI collector's output"),
  ].reduce((adding, option) => adding.addOption(option.helpGroup('Reading recordings:')), command);
}

/** `timezone` is the policy's; the flag beats it. Warnings go to standard error. */
export function recordingOptionsOf(flags: RecordingFlags, timezone?: string): RecordingOptions {
  const { ssid, at, interval, columns, dateOrder, decimalMark, encoding, layout } = flags;
  const warn = (message: string) => console.error(message);
  return {
    ssid,
    at,
    interval,
    columns,
    dateOrder,
    decimalMark,
    encoding,
    layout,
    timezone: flags.timezone ?? timezone,
    warn,
  };
}
