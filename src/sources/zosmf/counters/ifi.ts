import type { Thread } from '../../../thread/thread.js';
import { isRecord } from '../../../thread/parse/field-values.js';
import { CollectorOutput } from '../../ifi/collector-output.js';
import { countersOf, IFI_COUNTERS, sampleOf, type Sample } from '../../ifi/ifcid-148.js';
import type { Layout } from '../../ifi/layout-file.js';
import { LayoutProof } from '../../ifi/proof.js';
import type { Endpoint } from '../endpoint.js';
import type { CounterReader, Readings, Report } from './reader.js';

export interface IfiSettings {
  /** The data set and member of the exec. */
  exec: string;
  subsystem: string;
  system: string | undefined;
  areaKb: number;
  waitSeconds: number;
  layout: Layout;
}

/** Runs the REXX collector under TSO, with one request a wakeup, and ties its records to the report's threads. */
export class Ifi implements CounterReader {
  readonly name = 'ifi';
  readonly fields = IFI_COUNTERS;
  readonly proof = new LayoutProof();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly settings: IfiSettings,
  ) {}

  async read({ threads }: Report, signal: AbortSignal): Promise<Readings> {
    const sample = await this.collect(signal);
    const rows = [...threads.values()].map(({ row }) => row);
    const tied = this.proof.check(sample, rows, Date.now());
    const { isProved, fault } = this.proof;
    const values = new Map<number, Partial<Thread>>(
      tied.map((record) => [
        record.token,
        { ...countersOf(record), ...(!isProved && { unproven: [...IFI_COUNTERS] }) },
      ]),
    );
    if (fault) return { values, warning: `the layout is not proved, so its counters can only warn: ${fault}` };
    return { values, warning: sample.complete ? undefined : 'some threads have no counters; raise ifi.areaKb' };
  }

  private async collect(signal: AbortSignal): Promise<Sample> {
    const { exec, subsystem, system, areaKb, waitSeconds, layout } = this.settings;
    const tsoCmd = `EXEC '${exec}' '${subsystem} ${areaKb}' EXEC`;
    // Without maxWaitTime, z/OSMF cuts the reply after five seconds of silence.
    const body = { tsoCmd, cmdState: 'stateless', maxWaitTime: waitSeconds, system };
    const { cmdResponse } = await this.endpoint.request('/tsoApp/v1/tso', body, signal);
    const lines = (Array.isArray(cmdResponse) ? cmdResponse : [])
      .filter(isRecord)
      .flatMap(({ message }) => (typeof message === 'string' ? message.split(/[\r\n]+/) : []));
    const sample = (() => {
      const area = CollectorOutput.only(lines);
      try {
        return sampleOf(area, layout);
      } catch (error) {
        this.proof.fail('a record could not be decoded');
        throw error;
      }
    })();
    // A group attachment name reaches any member, whose tokens are its own.
    if (sample.ssid !== subsystem)
      throw new Error(`the records are ${sample.ssid}'s, not ${subsystem}'s; check ifi.subsystem`);
    return sample;
  }
}
