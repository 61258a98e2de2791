import t from 'tap';
import { curvesOf, reasonOf, valueAt } from '../../src/web/curve/series.js';

const samplesOf = (...counters) => counters.map((it, i) => ({ at: new Date(i * 1000).toISOString(), ...it }));

/** The curve of a threshold that read `value` at the last sample. */
function curve(reason, limit, value, samples) {
  const observed = [{ at: Date.parse(samples.at(-1).at), value }];
  const [{ points, limit: line, note }] = curvesOf([{ policyId: 'P', reason, limit, observed }], samples);
  return { values: points.map(({ value }) => value), line: line?.value, note };
}

t.test('a limit is drawn only over a curve that agrees with what the engine observed', async (t) => {
  const cpu = samplesOf({ cpu: 1, ziipCpu: 10 }, {}, { cpu: 5, ziipCpu: 20 });
  t.strictSame(curve('LOT CPU', 4, 5, cpu), { values: [1, 5], line: 4, note: undefined }, 'unknown is not zero');
  t.strictSame(curve('LOT CPU', 4, 25, cpu), { values: [11, 25], line: 4, note: undefined }, 'with zIIP added');
  t.match(curve('UOW CPU', 2, 3, cpu), { values: [1, 5], line: undefined }, 'zIIP may or may not be in it');

  const pages = samplesOf(
    { getpages: 100, rowsFetched: 0 },
    { getpages: 500, rowsFetched: 5 },
    { getpages: 900, rowsFetched: 6 },
  );
  t.match(curve('UOW GETPAGES', 300, 400, pages), { values: [100, 500, 900], line: 800, note: /from 500/ });
  t.match(curve('LOT GETPAGES', 50, 60, pages), { line: undefined, note: /It read 60/ }, 'one buffer pool');
  t.match(curve('IMIN GETPAGES', 500, 400, pages), { line: undefined });
  t.match(curve('LOT GETPAGES/FETCHED', 120, 150, pages), { values: [100, 150], line: 120 });
  t.match(curve('LOT WAITERS', 2, 3, pages), { values: [3], line: 2, note: /Only the values/ });
  t.match(curve('UOW ELAPSED', 5, 9, samplesOf({ elapsed: 90, uowElapsed: 9 })), { values: [9], line: 5 });
});

t.test('an incident without samples has the values of its rows', async (t) => {
  const observed = [
    { at: 0, value: 10 },
    { at: 1000, value: 20 },
  ];
  const curves = curvesOf([{ policyId: 'P', reason: 'LOT CPU', limit: 5, observed }], []);
  t.match(curves, { length: 1, 0: { points: observed, limit: { value: 5, label: 'Limit 5 s' } } });
  t.strictSame(
    [-1, 250, 2000].map((at) => valueAt(observed, at)),
    [10, 12.5, 20],
  );
});

t.test('an operand gives the reason that its audit rows have', async (t) => {
  const operands = ['MAX_DB2_CPU', 'UOW_RATIO(GETPAGES,FETCHED)', 'IDLE_LASTMSG'];
  t.strictSame(operands.map(reasonOf), ['LOT DB2_CPU', 'UOW GETPAGES/FETCHED', 'IDLE LASTMSG']);
});
