import t from 'tap';
import { ActionCounts } from '../../../src/daemon/telemetry/action-counts.js';
import { SubsystemRules } from '../../../src/engine/index.js';
import { rulesetOf } from '../../support/timeline.js';

t.test('series start at zero while they are few, and only counted ones are shown once they are too many', async (t) => {
  const limits = Array.from({ length: 1000 }, (_, i) => `LIMIT PID(L${i}) MAX_CPU(10) ACTION(WARN,CANCEL,FORCE)`);
  const ruleset = rulesetOf(limits.join('\n'));
  const counts = new ActionCounts();
  counts.follow(new SubsystemRules(ruleset, 'D0'));
  counts.count({ ssid: 'D0', cause: { policyId: 'L7' }, action: 'CANCEL', status: 'Pending' });
  t.match(counts.samples(), { samples: { length: 11_010 }, omitted: 0 });
  for (let i = 0; i < 5; i++) counts.follow(new SubsystemRules(ruleset, `D${i}`));
  const samples = [[{ ssid: 'D0', policy: 'L7', action: 'Cancel', status: 'Pending' }, 1]];
  t.strictSame(counts.samples(), { samples, omitted: 55_049 });
});
