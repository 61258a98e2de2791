import type { Trial } from '../../daemon/rules/rule-changes.js';
import type { Refreshed } from '../../daemon/rules/reloader.js';
import { formatDiagnostic, type Diagnostic, type Severity } from '../../policy/diagnostic.js';
import { counted, formatCount, printable } from '../../text/format.js';
import { Facts, Note, Part } from '../parts/blocks.js';
import { Badge, type StatusTone } from '../parts/marks.js';
import { amount, fileName, named, unitOfReason } from '../format.js';

const TONES: Record<Severity, StatusTone> = { error: 'bad', warning: 'warn', note: 'info' };

function Fault({ diagnostic }: { diagnostic: Diagnostic }) {
  const { file, line, column, severity, message } = diagnostic;
  const excerpt = formatDiagnostic(diagnostic).split('\n').slice(1).join('\n');
  return (
    <div class="diagnostic">
      <p>
        <Badge tone={TONES[severity]}>{severity}</Badge> {printable(message)}{' '}
        <span class="muted">
          {named(fileName(file))}:{line}:{column}
        </span>
      </p>
      {excerpt && <pre>{excerpt}</pre>}
    </div>
  );
}

type Listed = Trial['threads'][number] & { terminates?: boolean };

const ThreadTable = ({ label, threads }: { label: string; threads: Listed[] }) => (
  <div class="scroller boxed" tabIndex={0}>
    <table aria-label={label}>
      <thead>
        <tr>
          {['Token', 'Plan', 'Authid', 'Job', 'Policy', 'Reason'].map((label) => (
            <th key={label}>{label}</th>
          ))}
          <th class="number">Value</th>
          <th class="number">Limit</th>
        </tr>
      </thead>
      <tbody>
        {threads.map(({ token, plan, authid, jobname, policyId, reason, observed, limit, waitsFor, terminates }, i) => (
          <tr key={i}>
            <td class="strong">
              {token}
              {terminates !== undefined && (
                <>
                  {' '}
                  <Badge tone={terminates ? 'bad' : 'plain'}>{terminates ? 'may be ended' : 'not ended'}</Badge>
                </>
              )}
              {waitsFor && (
                <>
                  {' '}
                  <Badge tone="warn">only waiting for {waitsFor.join(', ')}</Badge>
                </>
              )}
            </td>
            {[plan, authid, jobname, policyId, reason].map((name, i) => (
              <td key={i}>{named(name)}</td>
            ))}
            <td class="number">{amount(observed, unitOfReason(reason))}</td>
            <td class="number">{amount(limit, unitOfReason(reason))}</td>
          </tr>
        ))}
      </tbody>
    </table>
  </div>
);

function Hits({ trial: { ssid, hits, untried } }: { trial: Trial }) {
  if (!hits || (untried !== undefined && !hits.count)) return null;
  const { count, threads } = hits;
  return (
    <>
      <p>
        <strong>{ssid}</strong>: {count ? counted(count, 'violation') : 'no violation'}.
        {count > threads.length && ` These are the first ${formatCount(threads.length)}.`}
      </p>
      {count > 0 && <ThreadTable label={`Threads of ${ssid} over a limit`} threads={threads} />}
    </>
  );
}

function BlastRadius({ trial: { ssid, count, limit, threads, untried } }: { trial: Trial }) {
  const caveat = untried !== undefined && <Note tone="warn">{`${ssid} was not tried, as ${untried}.`}</Note>;
  if (caveat && !count) return caveat;
  return (
    <>
      {caveat}
      <p>
        <strong>{ssid}</strong>: {count ? counted(count, 'thread') : 'no thread'} would newly be on a ladder that
        terminates. {count > limit && <Badge tone="bad">CANCEL_LIMIT allows {formatCount(limit)}</Badge>}
      </p>
      {count > 0 && <ThreadTable label={`Threads of ${ssid} newly at risk`} threads={threads} />}
      {count > threads.length && <p class="muted">These are the first {formatCount(threads.length)}.</p>}
    </>
  );
}

/** A refresh's answer, or as much of it as a refusal carries. */
export function Report({ report }: { report: Partial<Refreshed> }) {
  const { diagnostics = [], warnings = [], blastRadius = [], added, changed, removed, unchanged } = report;
  const changes = Object.entries({
    Added: added,
    Changed: [...(changed ?? []), ...(report.monitorOperands ?? []).map((operand) => `MONITOR ${operand}`)],
    Removed: removed,
  })
    .map(([kind, ids = []]) => [kind, ids.join(', ')] as const)
    .filter(([, ids]) => ids);
  return (
    <>
      {unchanged && (
        <Part title="Changes">
          {changes.length ? (
            <Facts facts={[...changes, ['Unchanged', counted(unchanged.length, 'rule')]]} />
          ) : (
            <p>No policy would change.</p>
          )}
        </Part>
      )}
      {blastRadius.length > 0 && (
        <Part title="Blast radius, on the latest snapshots">
          {blastRadius.map((trial) => (
            <BlastRadius key={trial.ssid} trial={trial} />
          ))}
        </Part>
      )}
      {blastRadius.some(({ hits }) => hits) && (
        <Part title="Over a limit, newly or not">
          {blastRadius.map((trial) => (
            <Hits key={trial.ssid} trial={trial} />
          ))}
        </Part>
      )}
      {diagnostics.length + warnings.length > 0 && (
        <Part title="Diagnostics">
          {diagnostics
            .toSorted((a, b) => Number(b.severity === 'error') - Number(a.severity === 'error'))
            .map((diagnostic, i) => (
              <Fault key={i} diagnostic={diagnostic} />
            ))}
          {warnings.map((warning) => (
            <p key={warning}>
              <Badge tone="warn">warning</Badge> {printable(warning)}
            </p>
          ))}
        </Part>
      )}
    </>
  );
}
