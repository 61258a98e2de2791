import { once } from 'node:events';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { columnOf, exactly, VIEW_NAMES, VIEWS, type ColumnName, type ViewedRow } from '../store/audit/columns.js';
import { counted, formatTable } from '../text/format.js';
import type { AuditSearch, AuditReader, AuditReaderFlags } from './audit-reader.js';
import { withClientOptions } from './client.js';
import { wholeNumber } from './options.js';
import { print } from './output.js';
import { printVerification } from './verification.js';

type Pair = [name: string, value: string];

const SHORTHANDS = {
  ssid: 'db2_subsystem',
  plan: 'plan_name',
  authid: 'authorization_id',
  policy: 'policy_id',
  action: 'action_taken',
  status: 'action_status',
} as const satisfies Record<string, ColumnName>;

type AuditFlags = AuditReaderFlags &
  Partial<Record<keyof typeof SHORTHANDS | 'view' | 'order' | 'since' | 'until', string>> & {
    limit?: number;
    thread?: Pair[];
    format: 'table' | 'csv' | 'jsonl';
  };

/** A table's columns are as wide as their widest cell, so it is held whole. */
const MAX_TABLE_ROWS = 10_000;

function filter(text: string, earlier: Pair[] = []): Pair[] {
  const [, column, value] = /^(\w+)(?:=|(?=[<>]))(.+)$/s.exec(text) ?? [];
  if (column && value) return [...earlier, [column.toLowerCase(), value]];
  throw new InvalidArgumentError('Expected COLUMN=MASK, COLUMN==VALUE, COLUMN>N or COLUMN<N.');
}

function thread(text: string): Pair[] {
  const [, ssid, token, uniqueness] = /^([^/]+)\/(\d+)(?:\/(.+))?$/.exec(text) ?? [];
  if (!ssid || !token) throw new InvalidArgumentError('Expected SSID/TOKEN or SSID/TOKEN/UNIQUENESS.');
  const pairs: Pair[] = [
    ['db2_subsystem', exactly(ssid.toUpperCase())],
    ['thread_token', token],
  ];
  return uniqueness ? [...pairs, ['uniqueness_value', exactly(uniqueness)]] : pairs;
}

function searchOf(filters: Pair[], flags: AuditFlags): AuditSearch {
  const { since, until, limit, format } = flags;
  const order = flags.order ?? (flags.thread && 'action_timestamp');
  const view = flags.view ?? (format === 'table' ? 'ACTION' : undefined);
  const search = new Map<string, string[]>();
  for (const [name, value] of [
    ...filters,
    ...(flags.thread ?? []),
    ...Object.entries(SHORTHANDS).map(([flag, column]) => [column, flags[flag as keyof typeof SHORTHANDS]] as const),
    ...Object.entries({ since, until, order, view, limit: limit?.toString() }),
  ]) {
    if (value !== undefined) search.set(name, [...(search.get(name) ?? []), value]);
  }
  return Object.fromEntries(search);
}

async function printTable(reader: AuditReader, search: AuditSearch, columns: readonly ColumnName[], limit: number) {
  const { MAX_PAGE_ROWS } = await import('../store/audit/query.js');
  const rows: ViewedRow[] = [];
  let cursor: string[] = [];
  do {
    const page = await reader.page({
      ...search,
      limit: [String(Math.min(limit - rows.length, MAX_PAGE_ROWS))],
      cursor,
    });
    rows.push(...page.rows);
    cursor = page.next === null ? [] : [page.next];
  } while (cursor.length && rows.length < limit);
  if (!rows.length) {
    console.error('No row matches.');
    return;
  }
  const cells = rows.map((row) => columns.map((column) => String(row[column] ?? '-')));
  await print(formatTable([columns.map((column) => columnOf(column).label), ...cells]));
  if (cursor.length) console.error(`More than ${counted(limit, 'row')} found; raise --limit, or use --format csv.`);
}

export function withReaderOptions(command: Command): Command {
  withClientOptions(command);
  return command
    .addOption(
      new Option('--store <location>', 'read this SQLite file or postgres:// URL, not a daemon').conflicts('config'),
    )
    .option('--config <file>', 'read the store that this configuration names, not a daemon');
}

export function audit(program: Command): void {
  const command = program
    .command('audit')
    .description('search or export the audit trail')
    .argument('[filters...]', "such as plan_name=HR% or 'getpages_issued>1000'; == matches a value exactly", filter);
  for (const [flag, column] of Object.entries(SHORTHANDS))
    command.option(`--${flag} <mask>`, `short for ${column}=MASK`);
  command
    .option('--thread <ssid/token[/uniqueness]>', "one thread's story, oldest first", thread)
    .option('--since <time>', 'from this instant, date or age (12h, 7d) on')
    .option('--until <time>', 'before this time')
    .option('--order <columns>', 'with commas between them, and - before one that descends (default: newest first)')
    .option('--view <name>', `${VIEW_NAMES.join(', ')} (default: ACTION in a table, else TABLE)`)
    .option('--limit <n>', 'the most rows (default: 100 in a table, else all)', wholeNumber(1))
    .addOption(
      new Option('--format <format>', 'how rows are printed').choices(['table', 'csv', 'jsonl']).default('table'),
    );

  withReaderOptions(command).action(async (filters: Pair[] | undefined, flags: AuditFlags) => {
    const { DEFAULT_PAGE_ROWS, parseAuditQuery } = await import('../store/audit/query.js');
    const { withAuditReader } = await import('./audit-reader.js');
    const { format } = flags;
    const search = searchOf(filters ?? [], flags);
    const maxLimit = format === 'table' ? MAX_TABLE_ROWS : Number.MAX_SAFE_INTEGER;
    const { view, limit = DEFAULT_PAGE_ROWS } = parseAuditQuery(search, { maxLimit });
    await withAuditReader(flags, async (reader) => {
      if (format === 'table') return printTable(reader, search, VIEWS[view], limit);
      for await (const piece of reader.export(search, format)) {
        if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
      }
    });
  });

  const verify = command
    .command('verify')
    .description('check every hash chain, and name the first changed, missing or inserted row')
    .option('--json', 'print one JSON object: ok and chains');
  withReaderOptions(verify).action(async () => {
    const { withAuditReader } = await import('./audit-reader.js');
    const flags = verify.optsWithGlobals<AuditReaderFlags & { json?: boolean }>();
    await withAuditReader(flags, async (reader) => {
      const verification = await reader.verify();
      if (!verification.ok) process.exitCode = 1;
      await (flags.json ? print(JSON.stringify(verification)) : printVerification(verification));
    });
  });
}
