import { Engine, SubsystemRules, type Decision, type RulesOptions } from '../engine/index.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { Snapshot } from '../thread/thread.js';

/** The daemon's engine on snapshots of any subsystems, with nothing sent. */
export class DryRun {
  private readonly engines = new Map<string, Engine>();

  constructor(
    private readonly ruleset: Ruleset,
    private readonly options: RulesOptions = {},
  ) {}

  engineOf(ssid: string): Engine {
    const engine =
      this.engines.get(ssid) ?? new Engine(new SubsystemRules(this.ruleset, ssid, this.options), { dryRun: true });
    this.engines.set(ssid, engine);
    return engine;
  }

  wakeUp(snapshot: Snapshot): Decision[] {
    return this.engineOf(snapshot.ssid).decide(snapshot).decisions;
  }
}
