import t from 'tap';
import Schema from 'typebox/schema';
import { parse } from 'yaml';
import { convertPolicy } from '../../src/policy/convert/convert.js';
import { policySchema } from '../../src/policy/syntax/yaml-schema.js';
import { meaning, SAMPLE } from '../support/policy-files.js';
import { rulesetOf } from '../support/timeline.js';

const POLICY = 'MONITOR MONITOR_PLAN(mon)\nLIMIT PID(P) WAITING(NO) UOW_IDLE(5m) ACTION(CANCEL)\n';

t.test('WAITING, UOW_IDLE and MONITOR_PLAN are described, and go to YAML and back', async (t) => {
  const described = meaning(rulesetOf(POLICY));
  t.match(described.rules[0], 'threads with WAITING(NO). Fires on idle time inside a unit of work above 5 min.');
  t.ok(described.monitor.sentences.includes('Never selects a thread of plan MON.'));

  const yaml = convertPolicy([{ file: 'a.rules', bytes: POLICY }]).text;
  t.strictSame(meaning(rulesetOf(yaml, 'a.yaml')), described);
  t.ok(Schema.Check(policySchema(), parse(yaml)));
  t.strictSame(meaning(rulesetOf(convertPolicy([{ file: 'a.yaml', bytes: yaml }]).text)), described);
});

t.test(
  'WAITING changes a fingerprint, and a file without it keeps the one that its ladders are stored under',
  async (t) => {
    const fingerprintOf = (text) => rulesetOf(text).limits[0].fingerprint;
    const variants = ['WAITING(NO)', 'WAITING(YES)', ''].map((it) => fingerprintOf(POLICY.replace('WAITING(NO)', it)));
    t.equal(new Set(variants).size, 3);
    t.equal(fingerprintOf(`${SAMPLE}MONITOR TIMEZONE(UTC) MONITOR_PLAN(MON)`), '7bdfe68c4d27288f');
  },
);
