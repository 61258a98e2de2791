import { Engine as RulesEngine } from 'json-rules-engine';

// Two other ways to find the violations of lifetime limits, as "TOKEN POLICY". They have the easier task: they judge
// no other scope, and keep no window, ladder or exclusion.

const patternOf = (mask) => new RegExp(`^${mask.replaceAll('%', '.*').replaceAll('_', '.')}$`);

export function plainLoop(policies) {
  const compiled = policies.map(({ id, selector, lifetime }) => ({
    id,
    name: selector.field,
    pattern: patternOf(selector.mask),
    counter: lifetime.field,
    limit: lifetime.limit,
  }));
  return (threads) => {
    const found = [];
    for (const thread of threads) {
      for (const { id, name, pattern, counter, limit } of compiled) {
        if (pattern.test(thread[name]) && thread[counter] > limit) found.push(`${thread.token} ${id}`);
      }
    }
    return found;
  };
}

/** With compiled patterns, and priorities that spare it the limit when the selector fails. */
export function jsonRulesEngine(policies) {
  const patterns = new Map(policies.map(({ selector: { mask } }) => [mask, patternOf(mask)]));
  const engine = new RulesEngine();
  engine.addOperator('like', (value, mask) => patterns.get(mask).test(value));
  for (const { id, selector, lifetime } of policies) {
    const all = [
      { fact: selector.field, operator: 'like', value: selector.mask, priority: 2 },
      { fact: lifetime.field, operator: 'greaterThan', value: lifetime.limit, priority: 1 },
    ];
    engine.addRule({ conditions: { all }, event: { type: id } });
  }
  return async (threads) => {
    const found = [];
    for (const thread of threads) {
      const { events } = await engine.run(thread);
      found.push(...events.map(({ type }) => `${thread.token} ${type}`));
    }
    return found;
  };
}
