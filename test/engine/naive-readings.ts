// What the naive engine sees and measures. It shares no logic with src/engine or src/thread, keeps every sighting of
// a thread, and works each window and unit of work out again from the first of them.

const QUERY = ['selects', 'opens', 'fetches', 'closes'];
const CHANGES = ['inserts', 'updates', 'deletes'];
const PARTS = {
  ELAPSED: ['elapsed'],
  CPU: ['cpu'],
  SRB: ['srb'],
  DB2_ELAPSED: ['db2Elapsed'],
  DB2_CPU: ['db2Cpu'],
  IO_WAIT: ['ioWait'],
  LOCK_WAIT: ['lockWait'],
  GETPAGES: ['getpages'],
  SQL: [...QUERY, ...CHANGES, 'prepares', 'describes'],
  QUERY,
  FETCH: ['fetches'],
  CHANGES,
  QUERIED: ['selects', 'opens', 'rowsFetched', 'closes'],
  FETCHED: ['rowsFetched'],
  CHANGED: ['rowsInserted', 'rowsUpdated', 'rowsDeleted'],
  ROWS_READ: ['rowsRead'],
  LOG_RECORDS: ['logRecords'],
  LOG_BYTES: ['logBytes'],
  COMMIT: ['commits'],
  DEADLOCKS: ['deadlocks'],
  SUSPENDS: ['suspends'],
  TIMEOUTS: ['timeouts'],
  ESCALATIONS_SHARED: ['escalationsShared'],
  ESCALATIONS_EXCLUSIVE: ['escalationsExclusive'],
};
const ZIIP = { CPU: ['ziipCpu'], DB2_CPU: ['db2ZiipCpu'] };
const IN_UNIT = { ELAPSED: 'uowElapsed', LOG_RECORDS: 'uowLogRecords', LOG_BYTES: 'uowLogBytes' };
const CUMULATIVE = [...new Set([...Object.values(PARTS), ...Object.values(ZIIP), 'sql', 'rollbacks'].flat())];

const micro = (value) => Math.round(value * 1e6) / 1e6;

function sum(values) {
  const known = values.filter((value) => value !== undefined);
  return known.length ? micro(known.reduce((a, b) => a + b)) : undefined;
}

/** The threads that are judged, as `{ thread, tasks }`, with each one's parallel tasks added in. */
export function families(rows, { sumParallelElapsed }) {
  const own = ['commits', 'rollbacks', ...(sumParallelElapsed ? [] : ['elapsed', 'db2Elapsed'])];
  const added = [...CUMULATIVE, 'pageLocks', 'peakPageLocks', 'workfileBytes', 'uowLogRecords', 'uowLogBytes'].filter(
    (field) => !own.includes(field),
  );
  const parents = rows.filter((row) => row.parentToken === undefined && row.status !== 'PT');
  return parents.map((parent) => {
    const all = [parent, ...rows.filter((row) => row.parentToken === parent.token)];
    const pools = all.flatMap((row) => Object.keys(row.getpagesByPool ?? {}));
    const thread = {
      ...parent,
      ...Object.fromEntries(added.map((field) => [field, sum(all.map((row) => row[field]))])),
      getpagesByPool: Object.fromEntries(pools.map((id) => [id, sum(all.map((row) => row.getpagesByPool?.[id]))])),
      blockedBy: all.flatMap((row) => row.blockedBy ?? []),
      protected: all.some((row) => row.protected) || undefined,
    };
    return { thread: { ...thread, age: parent.elapsed ?? 0 }, tasks: all.slice(1) };
  });
}

export function waitersOn(family, all) {
  const reached = new Set([family]);
  for (const { thread, tasks } of reached) {
    const holders = [thread, ...tasks].map(({ token }) => token);
    for (const other of all) if (other.thread.blockedBy.some((token) => holders.includes(token))) reached.add(other);
  }
  return [...reached].slice(1).map(({ thread }) => thread);
}

const nameOf = ({ token, uniqueness }) => `${token} ${uniqueness}`;
const tasksChanged = (before, now) => String(before.tasks.map(nameOf).sort()) !== String(now.tasks.map(nameOf).sort());
const ownFields = ({ sumElapsed }) => ['commits', 'rollbacks', ...(sumElapsed ? [] : ['elapsed', 'db2Elapsed'])];

function startsAgain(before, now) {
  const broke = (was, is) => (was === undefined) !== (is === undefined) || is < was;
  const [pools, poolsBefore] = [now.thread.getpagesByPool, before.thread.getpagesByPool];
  if (tasksChanged(before, now)) return ownFields(now).some((field) => broke(before.thread[field], now.thread[field]));
  return (
    CUMULATIVE.some((field) => broke(before.thread[field], now.thread[field])) ||
    Object.keys({ ...pools, ...poolsBefore }).some((id) => broke(poolsBefore[id], pools[id]))
  );
}

/** The sightings since the baselines last started again. */
const unbroken = (sightings) =>
  sightings.slice(sightings.findLastIndex((now, i) => i === 0 || startsAgain(sightings[i - 1], now)));

function amount(measure, { thread }, addZiip = false) {
  if (measure === 'SQL' && thread.sql !== undefined) return thread.sql;
  return sum([...PARTS[measure], ...((addZiip && ZIIP[measure]) || [])].map((field) => thread[field]));
}

/** How far a counter has certainly grown along these sightings. */
function certainGrowth(field, sightings) {
  return sightings.slice(1).reduce((grown, now, i) => {
    const before = sightings[i];
    const isNew = (task) => !ownFields(now).includes(field) && !before.tasks.map(nameOf).includes(nameOf(task));
    const step =
      now.thread[field] - (sum(now.tasks.filter(isNew).map((task) => task[field])) ?? 0) - before.thread[field];
    return Number.isNaN(step) ? 0 : micro(grown + Math.max(step, 0));
  }, 0);
}

function idleInUnit(sightings) {
  const now = sightings.at(-1);
  const { where, pageLocks, locks, uowElapsed, blockedBy, idle, getpages } = now.thread;
  if (where !== 'PGM' || !(pageLocks > 0 || locks?.length || uowElapsed !== undefined) || blockedBy.length)
    return undefined;
  if (idle !== undefined) return idle;
  const work = (it) => String([it.thread.where, it.thread.getpages, amount('SQL', it), units(it)]);
  const since = sightings.findLast(
    (it, i) => !i || work(sightings[i - 1]) !== work(it) || tasksChanged(sightings[i - 1], it),
  );
  return (getpages ?? amount('SQL', now)) === undefined ? undefined : (now.at - since.at) / 1000;
}

const units = ({ thread }) => (thread.commits === undefined ? undefined : thread.commits + (thread.rollbacks ?? 0));

/** The sightings at which the policy's windows opened, since it last began to select the thread. */
function openings(sightings, policy) {
  let opened = [];
  for (const sighting of unbroken(sightings)) {
    if (!sighting.selectedBy.includes(policy)) opened = [];
    else if (!opened.length || sighting.at - opened.at(-1).at >= policy.limit.minmaxInterval * 1000)
      opened.push(sighting);
  }
  return opened;
}

/** The thread's place among those that the policy selects and that share its names, oldest first. */
export function rankOf(sighting, policy, all) {
  const { per } = policy.limit.thresholds.find(({ measure }) => measure === 'THREADS') ?? {};
  const namesOf = ({ thread }) => per.map(({ field }) => thread[field]?.toUpperCase());
  const isCounted = (it) =>
    it.selectedBy.includes(policy) && it.thread.elapsed !== undefined && !namesOf(it).includes(undefined);
  if (!per || !isCounted(sighting)) return undefined;
  const { age, token } = sighting.thread;
  const group = all.filter((it) => isCounted(it) && String(namesOf(it)) === String(namesOf(sighting)));
  return group.filter(({ thread }) => thread.age > age || (thread.age === age && thread.token <= token)).length;
}

function growthBetween(measure, from, to, sightings, addZiip) {
  const parts = measure === 'SQL' && to.thread.sql !== undefined ? ['sql'] : PARTS[measure];
  const fields = [...parts, ...((addZiip && ZIIP[measure]) || [])].filter((it) => to.thread[it] !== undefined);
  const between = sightings.slice(sightings.indexOf(from), sightings.indexOf(to) + 1);
  return sum(fields.map((field) => certainGrowth(field, between)));
}

/** The dividend and the divisor of a ratio. */
function sides({ scope, measure, divisor }, policy, sightings) {
  const now = sightings.at(-1);
  const { addZiip } = policy.limit;
  const plain = (name) => reading({ scope, measure: name }, policy, sightings);
  const since = (from, name) => growthBetween(name, from, now, sightings, addZiip);
  const isUncertainSince = (from) =>
    divisor !== 'COMMIT' && sightings.some((it, i) => it.at > from.at && tasksChanged(sightings[i - 1], it));
  if (scope === 'IMAX') {
    const [open, closed] = openings(sightings, policy).reverse();
    const from = (open === now && closed) || open;
    return isUncertainSince(from) ? [] : [since(from, measure), since(from, divisor)];
  }
  if (plain(divisor) === undefined) return [];
  if (scope === 'UOW' && now.thread[IN_UNIT[divisor]] !== undefined) return [plain(measure), plain(divisor)];
  if (scope === 'MAX' || units(now) === 0) {
    const given = CUMULATIVE.filter((field) => now.thread[field] !== undefined);
    const highest = given.map((field) => [field, Math.max(...sightings.map(({ thread }) => thread[field] ?? 0))]);
    return [plain(measure), amount(divisor, { thread: Object.fromEntries(highest) }, addZiip)];
  }
  if (divisor === 'COMMIT') return [plain(measure), 0];
  const first = unbroken(sightings).find((sighting) => units(sighting) === units(now));
  return isUncertainSince(first)
    ? []
    : [since(first, measure) && Math.min(plain(measure), since(first, measure)), plain(divisor)];
}

function ratio(threshold, policy, sightings) {
  const { divisor, limit } = threshold;
  const parts = [...PARTS[divisor], ...(ZIIP[divisor] ?? []), ...(divisor === 'SQL' ? ['sql'] : [])];
  const hasVanished = (field) =>
    sightings.at(-1).thread[field] === undefined && sightings.some(({ thread }) => thread[field] !== undefined);
  const [above, below] = parts.some(hasVanished) ? [] : sides(threshold, policy, sightings);
  if (above === undefined || below === undefined || (below === 0 && /CPU|SRB|ELAPSED|WAIT/.test(divisor)))
    return undefined;
  return micro(above) === micro(limit * (below || 1)) ? limit : above / (below || 1);
}

/** What the threshold is held against; undefined when that is unknown, or not to be judged now. */
function reading(threshold, policy, sightings) {
  const { scope, measure, limit, pool, divisor, waiters = [] } = threshold;
  if (divisor) return ratio(threshold, policy, sightings);
  const now = sightings.at(-1);
  const { thread } = now;
  const { addZiip, minmaxInterval } = policy.limit;
  const growth = (from, to) => growthBetween(measure, from, to, sightings, addZiip);
  if (measure === 'WAITERS')
    return thread.blockedBy.length
      ? undefined
      : now.waiters.filter((it) => waiters.every(({ matches }) => matches(it))).length;
  if (measure === 'THREADS') return now.ranks.get(policy);
  if (measure === 'WORKFILE') return thread.workfileBytes;
  if (measure === 'IDLE') return idleInUnit(unbroken(sightings));
  if (measure === 'LASTMSG') return thread.where === 'IDLE' ? thread.idle : undefined;
  if (measure === 'PAGE_LOCKS') {
    const levels = [thread.pageLocks, scope === 'MAX' ? thread.peakPageLocks : undefined];
    return sum(levels) === undefined ? undefined : Math.max(...levels.map((level) => level ?? 0));
  }
  if (scope === 'MAX') return pool === undefined ? amount(measure, now, addZiip) : thread.getpagesByPool[pool];
  if (scope === 'UOW') {
    if (thread[IN_UNIT[measure]] !== undefined) return thread[IN_UNIT[measure]];
    if (units(now) === undefined) return undefined;
    if (units(now) === 0) return amount(measure, now, addZiip);
    const first = unbroken(sightings).find((sighting) => units(sighting) === units(now));
    return growth(first, now);
  }
  const [open, closed] = openings(sightings, policy).reverse();
  if (scope === 'IMAX') {
    if (open !== now || !closed) return growth(open, now);
    const whole = growth(closed, now);
    return whole === undefined ? undefined : micro((whole * minmaxInterval * 1000) / (now.at - closed.at));
  }
  const isUnderstated = (it, i) => closed && it.at > closed.at && tasksChanged(sightings[i - 1], it);
  if (measure !== 'COMMIT' && sightings.some(isUnderstated)) return undefined;
  return closed && growth(open, now) < limit ? growth(closed, open) : undefined;
}

/** `{ reason, observed, limit, ratio }` of the first violated threshold, if the policy is violated. */
export function violation(policy, sightings) {
  const { thresholds, logic } = policy.limit;
  const violated = thresholds.flatMap((threshold) => {
    const { scope, reason, limit } = threshold;
    const observed = reading(threshold, policy, sightings);
    if (scope === 'IMIN') return observed < limit ? [{ reason, observed, limit, ratio: limit / observed }] : [];
    return observed > limit ? [{ reason, observed, limit, ratio: observed / limit }] : [];
  });
  return logic === 'OR' || violated.length === thresholds.length ? violated[0] : undefined;
}

/** The most rows that a rollback may undo; NaN when that is unknown. */
export function rollbackSize(sightings) {
  const now = sightings.at(-1);
  const lastKnown = (field, end) =>
    sightings.slice(0, end).findLast((it) => it.thread[field] !== undefined)?.thread[field];
  if (PARTS.CHANGED.some((part) => now.thread[part] === undefined && lastKnown(part) !== undefined)) return NaN;
  const fell = sightings.findLastIndex(({ thread }, i) => PARTS.CHANGED.some((it) => thread[it] < lastKnown(it, i)));
  const grew = (field) => {
    const known = sightings.slice(fell).flatMap(({ thread }) => thread[field] ?? []);
    return known.some((value, i) => value > known[i - 1]);
  };
  if (fell >= 0 && !grew('commits') && !grew('rollbacks')) return NaN;
  const outside = unbroken(sightings).findLast((sighting) => units(sighting) < units(now));
  return amount('CHANGED', now) - (outside ? amount('CHANGED', outside) : 0);
}
