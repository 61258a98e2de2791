import type { SubsystemStatus } from '../../daemon/views/status.js';
import { formatCount, formatSeconds } from '../../text/format.js';
import { Card } from '../parts/blocks.js';
import { Badge, Dot, Relative } from '../parts/marks.js';
import { linkTo } from '../route.js';
import { useSession } from '../session.js';
import { amount, named, sentence, UNKNOWN } from '../format.js';

function Subsystem({ subsystem }: { subsystem: SubsystemStatus }) {
  const { ssid, type, up, monitored, mode, fault, lastPollAt, complete, local, owner, recording } = subsystem;
  const { cancelBudget: budget, overdueTerminations: overdue, quiesced } = subsystem;
  const budgetWords = budget && `CANCEL_LIMIT allows ${budget.threads} in ${formatSeconds(budget.period)}`;
  const figures = {
    Threads: amount(subsystem.threads),
    'Over a limit': amount(subsystem.violatingThreads),
    'Being ended': amount(subsystem.pendingTerminations),
    'Cancels left': budget ? `${formatCount(budget.left)} of ${formatCount(budget.threads)}` : UNKNOWN,
  };
  return (
    <li aria-label={ssid}>
      <div class="line">
        <Dot tone={!monitored ? 'plain' : up ? 'good' : 'bad'} />
        <a class="strong" href={linkTo(['threads'], { ssid })}>
          {ssid}
        </a>
        <span class="muted">
          {type}
          {!local && owner && ` · on ${named(owner.holder)}`}
        </span>
        {!monitored && <Badge tone="plain">Not monitored</Badge>}
        {monitored && !up && <Badge tone="bad">Down</Badge>}
        {monitored && mode === 'WARN' && <Badge tone="info">Warn mode</Badge>}
        {complete === false && <Badge tone="warn">Partial snapshot</Badge>}
        {budget?.left === 0 && <Badge tone="held">CANCEL_LIMIT used up</Badge>}
        {!!overdue && <Badge tone="warn">{formatCount(overdue)} overdue</Badge>}
        {!!quiesced && <Badge tone="info">{formatCount(quiesced)} quiesced</Badge>}
        {recording && <Badge tone="plain">Recording</Badge>}
        <span class="muted grow end">
          {lastPollAt && (
            <>
              seen <Relative at={lastPollAt} />
            </>
          )}
        </span>
      </div>
      {fault !== undefined && <p class="muted">{sentence(fault)}</p>}
      <dl>
        {Object.entries(figures).map(([label, value]) => (
          <div key={label} title={label === 'Cancels left' ? budgetWords : undefined}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </li>
  );
}

export function Subsystems() {
  const { subsystems, wakeupInterval } = useSession().status;
  const downFirst = subsystems.toSorted((a, b) => Number(!!a.up) - Number(!!b.up));
  return (
    <Card title="Subsystems" tools={<span class="muted">A wakeup every {formatSeconds(wakeupInterval)}</span>}>
      <ul class="subsystems">
        {downFirst.map((subsystem) => (
          <Subsystem key={subsystem.ssid} subsystem={subsystem} />
        ))}
      </ul>
    </Card>
  );
}
