import { useEffect, useRef } from 'preact/hooks';
import type { RuleDescription } from '../../policy/describe.js';
import { exactly } from '../../store/audit/columns.js';
import type { AuditCount } from '../../store/store.js';
import { counted, formatCount, printable } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import { KIND_NAMES, KINDS } from '../../report/step-kinds.js';
import { totalOf } from '../audit/counts.js';
import { Badge, Dot, toneOf } from '../parts/marks.js';
import { LiftButton, SnoozePolicyButton } from '../parts/holds.js';
import { linkTo } from '../route.js';
import { useSession } from '../session.js';

function Hits({ id, counts }: { id: string; counts: AuditCount[] | undefined }) {
  const now = useSession().status.subsystems.reduce((sum, { violations }) => sum + (violations?.[id] ?? 0), 0);
  const own = counts?.filter(({ policyId }) => policyId === id) ?? [];
  const hits = KIND_NAMES.map((kind) => ({ ...KINDS[kind], total: totalOf(own, kind) })).filter(({ total }) => total);
  return (
    <div class="hits">
      {now > 0 && <Badge tone="warn">{formatCount(now)} over it now</Badge>}
      {counts && <span class="muted">Last 24 h:{!hits.length && ' no hit'}</span>}
      {hits.map(({ one, tone, total }) => (
        <a key={one} class="marked" href={linkTo(['audit'], { policy_id: exactly(id), since: '24h' })}>
          <Dot tone={tone} />
          {counted(total, one)}
        </a>
      ))}
    </div>
  );
}

interface RuleProps {
  rule: RuleDescription;
  /** Those of the last 24 hours, once they are known. */
  counts: AuditCount[] | undefined;
  chosen: boolean;
  /** The link was to the policy, rather than to its line of the source. */
  sought: boolean;
}

export function Rule({ rule: { kind, id, line, mode, actions = [], sentences }, counts, chosen, sought }: RuleProps) {
  const snooze = useSession().status.snoozes.find((it) => it.kind === 'policy' && it.policyId === id);
  const article = useRef<HTMLElement>(null);
  // After the source has scrolled to its line, for in a narrow window only one of them can be in view.
  useEffect(() => {
    if (chosen && sought) article.current?.scrollIntoView({ block: 'nearest' });
  }, [chosen]);
  const policyId = kind === 'LIMIT' ? id : undefined;
  return (
    <article ref={article} class="rule" aria-label={id ?? kind} aria-current={chosen}>
      <header>
        <h3>{id ?? kind}</h3>
        {id !== undefined && kind !== 'LIMIT' && <Badge tone="plain">{kind}</Badge>}
        {actions.length > 0 && (
          <ol class="ladder">
            {actions.map((action) => (
              <li key={action} class={mode === 'WARN' && action !== 'WARN' ? '' : `done ${toneOf(action)}`}>
                {ACTIONS[action].taken}
              </li>
            ))}
          </ol>
        )}
        {mode === 'WARN' && <Badge tone="info">Warn mode</Badge>}
        {policyId && snooze && <Badge tone="held">Snoozed</Badge>}
        <a class="muted grow end" href={linkTo(['rules'], { line })}>
          line {line}
        </a>
        {policyId && (snooze ? <LiftButton snooze={snooze} /> : <SnoozePolicyButton policyId={policyId} />)}
      </header>
      <p>{printable(sentences.join(' '))}</p>
      {policyId && <Hits id={policyId} counts={counts} />}
    </article>
  );
}
