import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useKeys } from '../keyboard.js';
import { Icon } from './icon.js';

interface FieldProps {
  label: string;
  value: string;
  onChange: (value: string) => void;
}

const TYPING_MS = 250;

/** A filter that takes effect when the typing stops. The `/` key goes to a page's `main` one. */
export function TextFilter({ label, value, onChange, hint, main }: FieldProps & { hint?: string; main?: boolean }) {
  const [typed, setTyped] = useState(value);
  const input = useRef<HTMLInputElement>(null);
  const latest = useRef(onChange);
  latest.current = onChange;
  useKeys(main ? { '/': () => input.current?.select() } : {});
  useLayoutEffect(() => setTyped(value), [value]);
  useEffect(() => {
    const timer = setTimeout(() => typed !== value && latest.current(typed), TYPING_MS);
    return () => clearTimeout(timer);
  }, [typed, value]);
  return (
    <label class={`field${value && ' set'}`}>
      <span>{label}</span>
      <input
        ref={input}
        value={typed}
        placeholder={hint}
        maxLength={1000}
        spellcheck={false}
        autocomplete="off"
        onInput={({ currentTarget }) => setTyped(currentTarget.value)}
      />
    </label>
  );
}

export type Choices = readonly (readonly [value: string, label: string])[];

export const choicesOf = (any: string, values: readonly string[]): Choices => [
  ['', any],
  ...values.map((value) => [value, value] as const),
];

/** A value from the URL that is not among the choices is still in force, so it is shown too. */
export function Select({ label, value, onChange, choices }: FieldProps & { choices: Choices }) {
  const all = choices.some(([known]) => known === value) ? choices : [...choices, [value, value] as const];
  return (
    <label class={`field${value && choices[0]?.[0] === '' ? ' set' : ''}`}>
      <span>{label}</span>
      <select aria-label={label} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
        {all.map(([choice, words]) => (
          <option key={choice} value={choice}>
            {words}
          </option>
        ))}
      </select>
    </label>
  );
}

export const Segments = ({ label, value, onChange, choices }: FieldProps & { choices: Choices }) => (
  <div class="segments" role="group" aria-label={label}>
    {choices.map(([choice, words]) => (
      <button key={choice} type="button" aria-pressed={choice === value} onClick={() => onChange(choice)}>
        {words}
      </button>
    ))}
  </div>
);

interface SortProps {
  label: string;
  name: string;
  /** As the API takes it: a name, after a minus if it descends. */
  order: string;
  /** Its first click sorts the greatest first. */
  descends?: boolean;
  onSort: (order: string) => void;
}

export const sortOf = (name: string, order: string): 'ascending' | 'descending' | undefined =>
  order === name ? 'ascending' : order === `-${name}` ? 'descending' : undefined;

export function SortButton({ label, name, order, descends, onSort }: SortProps) {
  const sort = sortOf(name, order);
  const descending = sort ? sort === 'ascending' : descends;
  return (
    <button type="button" class="sort" onClick={() => onSort(descending ? `-${name}` : name)}>
      {label}
      {sort && <Icon name={sort === 'ascending' ? 'up' : 'down'} />}
    </button>
  );
}
