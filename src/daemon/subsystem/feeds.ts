import type { Messengers } from '../../notify/channels/channel.js';
import { isPushed, openFeeds, type Feed, type SourceSettings } from '../../sources/registry.js';
import type { Source, SourceContext } from '../../sources/source.js';
import { InputError } from '../../text/input-error.js';
import { withoutStatements } from '../../thread/statement.js';
import type { Config } from '../../config/config.js';

export interface OpenFeed {
  feed: Feed;
  settings: SourceSettings;
}

export const messengersOf = (feeds: readonly OpenFeed[]): Messengers =>
  new Map(feeds.map(({ feed }) => [feed.ssid, isPushed(feed) ? {} : feed]));

export async function closeFeeds(feeds: readonly OpenFeed[]): Promise<void> {
  await Promise.allSettled(feeds.flatMap(({ feed }) => (isPushed(feed) ? [] : feed.close())));
}

function dropStatements(source: Source): void {
  const poll = source.poll.bind(source);
  source.poll = async (request) => withoutStatements(await poll(request));
}

/** Opens every configured source, one feed to a subsystem. It connects to nothing. */
export async function openConfiguredFeeds(
  { settings: { sources, statements = true }, sourceTypes, resolvePath, placeOf }: Config,
  context: Omit<SourceContext, 'resolvePath'>,
): Promise<OpenFeed[]> {
  const feeds: OpenFeed[] = [];
  for (const [index, settings] of sources.entries()) {
    try {
      for (const feed of await openFeeds(settings, sourceTypes, { ...context, resolvePath })) {
        const taken = feeds.some((other) => other.feed.ssid === feed.ssid);
        if (!statements && !isPushed(feed)) dropStatements(feed);
        feeds.push({ feed, settings });
        if (taken) throw new InputError(`${feed.ssid} has a source already, and two would act on its threads twice`);
      }
    } catch (error) {
      await closeFeeds(feeds);
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`${placeOf(['sources', index])}: error: sources[${index}]: ${error.message}`);
    }
  }
  return feeds;
}
