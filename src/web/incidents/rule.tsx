import type { RuleDescription } from '../../policy/describe.js';
import { ReadState } from '../parts/blocks.js';
import { usePolled } from '../polling.js';
import { linkTo, pathTo } from '../route.js';
import { named } from '../format.js';

/** A LIMIT in plain words, as it stood in the rules that have this hash. */
export function RuleThen({ policyId, hash }: { policyId: string; hash: string }) {
  const polled = usePolled<RuleDescription>(pathTo(['rules', hash, 'limits', policyId]));
  const { data } = polled;
  return (
    <div>
      <h3>{named(policyId)}</h3>
      <ReadState polled={polled} what="the rule" />
      {data && <p>{named(data.sentences.join(' '))}</p>}
      {data && <a href={linkTo(['rules', hash], { line: data.line })}>Read line {data.line} of the rules</a>}
    </div>
  );
}
