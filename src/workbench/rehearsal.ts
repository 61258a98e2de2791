import type { Decision } from '../engine/decision.js';
import { Engine } from '../engine/engine.js';
import { Rules, type RulesOptions } from '../engine/rules.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { Snapshot } from '../thread/thread.js';

/** The daemon's engine on snapshots of any subsystems, with nothing sent. */
export class Rehearsal {
  private readonly engines = new Map<string, Engine>();

  constructor(
    private readonly ruleset: Ruleset,
    private readonly options: RulesOptions = {},
  ) {}

  engineOf(ssid: string): Engine {
    const engine =
      this.engines.get(ssid) ?? new Engine(new Rules(this.ruleset, ssid, this.options), { rehearsal: true });
    this.engines.set(ssid, engine);
    return engine;
  }

  wakeUp(snapshot: Snapshot): Decision[] {
    return this.engineOf(snapshot.ssid).decide(snapshot).decisions;
  }
}
