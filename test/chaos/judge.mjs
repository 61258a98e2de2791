// The checks. They use no code of the product's but its chain's verdict, and each returns its findings in words.

export const WARNINGS = 2;
export const BUDGET = { threads: 4, seconds: 2 };

const TERMINATIONS = ['Cancel', 'Force'];

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

const nameOf = ({ ssid, name }) => `${ssid} ${name}`;
const threadOf = (row) => `${row.db2_subsystem} ${row.correlation_name}`;
const describe = (row) => `row ${row.id} (${threadOf(row)} ${row.action_taken} ${row.action_status})`;
const aboutThreads = (rows) => rows.filter((row) => row.correlation_name);
const isPending = (row) => row.action_status === 'Pending';
const isOutcome = (row) => ['Successful', 'Failed'].includes(row.action_status);
const terminates = (row) => TERMINATIONS.includes(row.action_taken);
const isWarning = (row) => row.action_taken === 'Warn';

/** Each action needs a row of its own: on arrival if the store could then be read, and in any case at the end. */
function unrecorded({ receipts, rows }) {
  const pending = new Map(groupBy(rows.filter(isPending), (row) => `${threadOf(row)} ${row.action_taken}`));
  return groupBy(receipts, (it) => `${nameOf(it)} ${it.action}`).flatMap(([key, group]) =>
    group.flatMap(({ rowsOnArrival = Infinity }, index) => {
      const committed = Math.min(rowsOnArrival, pending.get(key)?.length ?? 0);
      return committed > index ? [] : `${key} number ${index + 1} arrived with ${committed} Pending rows`;
    }),
  );
}

function earlyForces({ receipts }) {
  const cancelled = new Set();
  return receipts.flatMap((receipt) => {
    if (receipt.action === 'Cancel' && receipt.accepted) cancelled.add(nameOf(receipt));
    return receipt.action === 'Force' && !cancelled.has(nameOf(receipt)) ? nameOf(receipt) : [];
  });
}

function repeatedWarnings({ rows }) {
  return groupBy(rows.filter(isWarning), threadOf).flatMap(([, warnings]) =>
    warnings.filter((row, index) => row.action_method !== `Warning ${index + 1} of ${WARNINGS}`).map(describe),
  );
}

function skippedSteps({ rows }) {
  return groupBy(aboutThreads(rows), threadOf).flatMap(([, story]) => {
    const first = story.findIndex((row) => isPending(row) && terminates(row));
    if (first < 0) return [];
    const done = story.slice(0, first).filter((row) => row.action_status === 'Successful');
    const quiesced = story[first].policy_id !== 'NIGHTLY' || done.some((row) => row.action_taken === 'Quiesce');
    return done.filter(isWarning).length >= WARNINGS && quiesced ? [] : describe(story[first]);
  });
}

/** A Pending row is answered by the next row of its action, or superseded by a force. */
function unanswered(rows, concerns) {
  return groupBy(rows.filter(concerns), threadOf).flatMap(([, story]) => {
    const open = [];
    const findings = [];
    for (const row of story) {
      const same = open.findIndex(({ action_taken }) => action_taken === row.action_taken);
      if (isPending(row) && same >= 0) findings.push(...open.splice(same, 1));
      if (isPending(row)) open.push(row);
      else if (isOutcome(row) && same >= 0) {
        const ended = terminates(row) && row.action_status === 'Successful';
        open.splice(ended ? 0 : same, ended ? open.length : 1);
      }
    }
    return [...findings, ...open].map(describe);
  });
}

/** Only the Pending row of a quiesce or a resume has no notice. */
function lostNotices({ rows, notices }) {
  const told = new Set(notices.flatMap(({ rowIds }) => rowIds));
  const owed = aboutThreads(rows).filter((row) => terminates(row) || !isPending(row));
  return owed.filter(({ id }) => !told.has(Number(id))).map(describe);
}

function harmedBystanders({ receipts, rows, threads }) {
  const bystanders = new Set(threads.filter(({ bystander }) => bystander).map(nameOf));
  return [
    ...receipts.filter((it) => bystanders.has(nameOf(it))).map((it) => `${nameOf(it)} got a ${it.action}`),
    ...rows.filter((row) => bystanders.has(threadOf(row))).map(describe),
  ];
}

/** A quiesce that arrives after its job's thread has ended was held up in a frozen replica: a stated limit. */
function forgottenJobs({ receipts }) {
  const resets = receipts.filter(({ action, alive }) => action === 'Resume' || (action === 'Quiesce' && alive));
  return groupBy(resets, nameOf).flatMap(([job, group]) => (group.at(-1).action === 'Quiesce' ? job : []));
}

function overspent({ rows }) {
  const sent = rows.filter((row) => isPending(row) && terminates(row));
  const firsts = groupBy(sent, threadOf).map(([, [first]]) => first);
  const atOf = (row) => Date.parse(row.action_timestamp);
  return groupBy(firsts, (row) => row.db2_subsystem).flatMap(([, group]) =>
    group
      .slice(BUDGET.threads)
      .filter((row, index) => atOf(row) - atOf(group[index]) < BUDGET.seconds * 1000)
      .map(describe),
  );
}

function untracedRules({ rows, rulesets, refreshes }) {
  const recorded = rows.filter((row) => row.policy_reason === 'RULE_REFRESH' && row.action_status === 'Successful');
  const applied = refreshes.filter(({ status }) => status === 200);
  return [
    ...rows.filter((row) => !rulesets.includes(row.ruleset_hash)).map(describe),
    ...groupBy(applied, ({ hash }) => hash)
      .filter(([hash, group]) => recorded.filter((row) => row.ruleset_hash === hash).length < group.length)
      .map(([hash]) => `a refresh to ${hash} has no row`),
  ];
}

export const CHECKS = {
  'actions without a committed row': unrecorded,
  'forces without a delivered cancel': earlyForces,
  'repeated warnings': repeatedWarnings,
  'terminations left without an outcome': ({ rows }) => unanswered(rows, terminates),
  'lost notices': lostNotices,
  'actions on bystanders or reused tokens': harmedBystanders,
  'skipped steps': skippedSteps,
  'quiesces and resumes left without an outcome': ({ rows }) => unanswered(rows, (row) => !terminates(row)),
  'jobs left quiesced': forgottenJobs,
  'cancels over CANCEL_LIMIT': overspent,
  "commits under another replica's lease": ({ intrusions }) =>
    intrusions.map(({ ssid, replica, holder }) => `${replica} committed ${ssid}, which ${holder} held`),
  'rows or refreshes that lead to no rule text': untracedRules,
  'broken chains': ({ verification }) => verification.chains.flatMap(({ fault }) => fault?.message ?? []),
  'stalls, crashes and wrong answers': ({ surprises }) => surprises,
};

/** What must happen for the checks to mean anything. */
const ACTIVITY = ['Cancel', 'Force', 'Quiesce', 'Resume'].flatMap((action) =>
  [true, false].map((polled) => ({
    what: `${action.toLowerCase()}s received by ${polled ? 'console' : 'push'}`,
    count: ({ receipts }) => receipts.filter((it) => it.action === action && it.polled === polled).length,
  })),
);
ACTIVITY.push(
  { what: 'tokens reused', count: ({ threads }) => threads.filter(({ kind }) => kind === 'heir').length },
  { what: 'Failed rows', count: ({ rows }) => aboutThreads(rows).filter((it) => it.action_status === 'Failed').length },
  { what: 'notices', count: ({ notices }) => new Set(notices.map(({ id }) => id)).size },
);

/** `planned` is how many faults the run was to have. Everything counted must have happened once for each 20 of them. */
export function shortfallsOf(evidence, planned) {
  const least = Math.ceil(planned / 20);
  return [
    ...(evidence.faults.length < planned ? [`${evidence.faults.length} of ${planned} faults`] : []),
    ...ACTIVITY.flatMap(({ what, count }) => (count(evidence) < least ? `${count(evidence)} ${what}` : [])),
  ];
}

export function judge(evidence, planned) {
  const { faults, rows, receipts, notices, takeovers } = evidence;
  const activity = Object.fromEntries(ACTIVITY.map(({ what, count }) => [what, count(evidence)]));
  const accepted = receipts.filter((it) => it.accepted);
  return {
    figures: {
      faults: faults.length,
      'audit rows': rows.length,
      warnings: rows.filter(isWarning).length,
      'actions received': receipts.length,
      'of those, checked on arrival': receipts.filter((it) => it.rowsOnArrival !== undefined).length,
      'of those, repeats of one accepted': accepted.length - groupBy(accepted, (it) => nameOf(it) + it.action).length,
      'of those, quiesces that came late': receipts.filter((it) => it.action === 'Quiesce' && !it.alive).length,
      ...activity,
      'notices delivered again': notices.length - activity.notices,
    },
    takeovers,
    violations: {
      ...Object.fromEntries(Object.entries(CHECKS).map(([name, check]) => [name, check(evidence)])),
      'signs that too little happened': shortfallsOf(evidence, planned),
    },
  };
}
