import { useState } from 'preact/hooks';
import { COLUMN_NAMES, COLUMNS, columnOf, isColumn, VIEW_NAMES } from '../../store/audit/columns.js';
import { ACTION_STATUSES, ACTIONS } from '../../thread/actions.js';
import { closeDialog, Dialog, openDialog } from '../parts/dialog.js';
import { choicesOf, Select, TextFilter, type Choices } from '../parts/fields.js';
import { Icon, IconButton } from '../parts/icon.js';
import { withParameters } from '../route.js';
import { useSession } from '../session.js';
import { named } from '../format.js';

const PERIODS: Choices = [
  ['', 'Any time'],
  ['15m', 'Last 15 minutes'],
  ['1h', 'Last hour'],
  ['24h', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['30d', 'Last 30 days'],
];
const TAKEN = [...Object.values(ACTIONS).map(({ taken }) => taken), 'Command', 'Refresh', 'Snooze'];
const BOUNDS = new Map([
  ['since', 'Since'],
  ['until', 'Until'],
]);
const IN_TOOLBAR = ['db2_subsystem', 'action_taken', 'action_status', 'policy_id', 'plan_name', 'authorization_id'];

const labelOf = (name: string) => (isColumn(name) ? COLUMNS[name].label : (BOUNDS.get(name) ?? name));

function helpFor(name: string): string {
  if (!isColumn(name)) return 'An instant in UTC (2026-03-02T09:00), a date, or an age (30m, 12h, 7d).';
  if (columnOf(name).kind !== 'text') return 'A number, or a comparison such as >1000 or <=5. Times are in seconds.';
  return 'A mask, in which % is any text and _ any one character; or =VALUE for exactly that.';
}

function AddFilter({ onAdd }: { onAdd: (name: string, value: string) => void }) {
  const [name, setName] = useState('thread_token');
  const [value, setValue] = useState('');
  const columns = COLUMN_NAMES.map((column) => [column, `${labelOf(column)} (${column})`] as const);
  const onSubmit = (event: Event) => {
    event.preventDefault();
    closeDialog();
    onAdd(name, value.trim());
  };
  return (
    <Dialog title="Add a filter">
      <form onSubmit={onSubmit}>
        <Select label="Column" value={name} onChange={setName} choices={[...BOUNDS, ...columns]} />
        <label class="field">
          <span>Value</span>
          <input required value={value} onInput={({ currentTarget }) => setValue(currentTarget.value)} />
        </label>
        <p class="muted">{helpFor(name)}</p>
        <footer>
          <button type="button" onClick={closeDialog}>
            Go back
          </button>
          <button class="primary">Add</button>
        </footer>
      </form>
    </Dialog>
  );
}

/** Each filter in the URL is on show: in its own control if that can hold it, and otherwise as a chip. */
export function AuditFilters({ query, onChange }: { query: URLSearchParams; onChange: (to: URLSearchParams) => void }) {
  const ssids = useSession().status.subsystems.map(({ ssid }) => ssid);
  const hasControl = (name: string) => {
    const [value, ...more] = query.getAll(name);
    if (name === 'since') return PERIODS.some(([period]) => period === value);
    return name === 'view' || name === 'order' || (IN_TOOLBAR.includes(name) && !more.length);
  };
  const bound = (name: string) => ({
    value: hasControl(name) ? (query.get(name) ?? '') : '',
    onChange: (value: string) => onChange(withParameters(query, { [name]: value })),
  });
  const entries = [...query];
  const chips = entries.filter(([name]) => !hasControl(name));
  const add = (name: string, value: string) =>
    onChange(
      isColumn(name) ? new URLSearchParams([...entries, [name, value]]) : withParameters(query, { [name]: value }),
    );
  return (
    <>
      <div class="toolbar" role="search">
        <Select label="Period" choices={PERIODS} {...bound('since')} />
        <Select label="Subsystem" choices={choicesOf('All', ssids)} {...bound('db2_subsystem')} />
        <Select label="Action" choices={choicesOf('All', TAKEN)} {...bound('action_taken')} />
        <Select label="Status" choices={choicesOf('All', ACTION_STATUSES)} {...bound('action_status')} />
        <TextFilter label="Plan" hint="HR%" main {...bound('plan_name')} />
        <TextFilter label="Authid" {...bound('authorization_id')} />
        <TextFilter label="Policy" {...bound('policy_id')} />
        <button type="button" aria-label="Add a filter" onClick={() => openDialog(<AddFilter onAdd={add} />)}>
          <Icon name="plus" />
          Filter
        </button>
        <Select label="View" choices={choicesOf('Summary', VIEW_NAMES)} {...bound('view')} />
      </div>
      {chips.length > 0 && (
        <ul class="chips" aria-label="More filters">
          {chips.map((chip) => {
            const words = `${labelOf(chip[0])} ${chip[1] === '=' ? 'unknown' : named(chip[1])}`;
            const remove = () => onChange(new URLSearchParams(entries.filter((entry) => entry !== chip)));
            return (
              <li key={chip.join('=')}>
                {words}
                <IconButton name="close" label={`Remove ${words}`} onClick={remove} />
              </li>
            );
          })}
        </ul>
      )}
    </>
  );
}
