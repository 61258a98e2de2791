import type { Logger } from 'pino';
import { Recorder } from '../../sources/recording/recorder.js';
import type { SourceSettings } from '../../sources/registry.js';
import type { Snapshot } from '../../thread/thread.js';

/** A subsystem's recording, if its source has `record`. An operator can switch it off and on. */
export class RecordingSwitch {
  running: boolean;
  private readonly recorder: Recorder | undefined;

  constructor(
    ssid: string,
    setting: SourceSettings['record'],
    resolvePath: (path: string) => string,
    log: Logger,
    onDrop?: () => void,
  ) {
    const onError = (message: string) => log.error({ ssid }, '%s: recording: %s', ssid, message);
    this.recorder = setting === undefined ? undefined : new Recorder(ssid, setting, resolvePath, onError, onDrop);
    this.running = this.configured;
  }

  get configured(): boolean {
    return this.recorder !== undefined;
  }

  write(snapshot: Snapshot): void {
    if (this.running) this.recorder?.write(snapshot);
  }

  async close(): Promise<void> {
    await this.recorder?.close();
  }
}
