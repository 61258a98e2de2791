import { parseScenario } from '../../src/sources/simulator/scenario.js';
import { Simulator } from '../../src/sources/simulator/simulator.js';

export const START = Date.parse('2026-03-02T09:00:00Z');

/** A simulator for a scenario given as YAML, with no ordinary threads unless `options` asks for them. */
export const simulatorFor = (scenario = '{}', options = {}) =>
  new Simulator({
    ssid: 'DB2A',
    seed: 1,
    threads: 0,
    start: START,
    scenario: parseScenario(scenario, 'scenario.yaml'),
    ...options,
  });

/** Moves it on, and returns its threads. */
export function after(simulator, seconds) {
  simulator.advanceTo(simulator.now + seconds * 1000);
  return simulator.threads();
}
