import { clipped } from '../../text/untrusted-text.js';
import type { NoticeItem, Notice, NoticeTone } from '../notice.js';

interface WebhookFormat {
  /** How many items a message lists. */
  maxItems: number;
  bodyOf: (notice: Notice) => unknown;
}

function json({ id, type, at, subject, total, counts, items, url }: Notice) {
  const rows = items.map((item) => ({
    ...item.record,
    message: item.text,
    url: item.url,
    incident_url: item.incidentUrl,
  }));
  return { id, type, at, subject, total, counts, items: rows, url };
}

/** Chat has less room than mail, and an item's text already names the thread and the reason. */
const SAID_IN_TEXT = new Set(['Reason', 'Plan', 'Authorization ID', 'Job']);

function factsOf({ facts }: NoticeItem): string {
  const shown = facts.filter(([label]) => !SAID_IN_TEXT.has(label));
  return clipped(shown.map(([label, value]) => `${label}: ${value}`).join(' · '), 700);
}

/** Slack reads `<!channel>`, `<@user>` and `<url|label>` in a message's text; these three escapes are all it knows. */
const slackEscaped = (text: string) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

const slackPlain = (text: string, most: number) => ({
  type: 'plain_text',
  text: clipped(slackEscaped(text), most),
  emoji: false,
});
/** A chat message has room for one link an item. */
const linkOf = ({ url, incidentUrl }: NoticeItem): [url: string | undefined, label: string] =>
  incidentUrl ? [incidentUrl, 'Incident'] : [url, 'Audit row'];

const slackLink = (url: string | undefined, label: string) =>
  url ? [{ type: 'mrkdwn', text: `<${slackEscaped(url)}|${label}>` }] : [];

/** Only our own links are `mrkdwn`. Slack allows 50 blocks, 150 characters in a header and 3,000 in a section. */
function slack({ subject, items, rest, url }: Notice) {
  const context = (elements: unknown[]) => (elements.length ? [{ type: 'context', elements }] : []);
  const blocks = items.flatMap((item) => [
    { type: 'section', text: slackPlain(items.length > 1 ? `${item.headline}. ${item.text}` : item.text, 1200) },
    ...context([...(item.facts.length ? [slackPlain(factsOf(item), 700)] : []), ...slackLink(...linkOf(item))]),
  ]);
  return {
    text: slackEscaped(subject),
    mrkdwn: false,
    unfurl_links: false,
    unfurl_media: false,
    blocks: [
      { type: 'header', text: slackPlain(subject, 150) },
      ...blocks,
      ...context(rest ? [slackPlain(rest, 700), ...slackLink(url, 'Audit trail')] : []),
    ],
  };
}

const TEAMS_COLOURS: Record<NoticeTone, string> = { alarm: 'Attention', caution: 'Warning', calm: 'Good' };

/** A TextRun, unlike a TextBlock or a FactSet, is not read as Markdown. Teams finds mentions by `<at>`. */
const teamsText = (text: string, style: object = {}, block: object = {}) => ({
  type: 'RichTextBlock',
  ...block,
  inlines: [{ type: 'TextRun', text: text.replaceAll('<', '‹').replaceAll('>', '›'), ...style }],
});

function teamsCard({ subject, items, rest, url }: Notice) {
  const open = (target: string) => ({ type: 'Action.OpenUrl', url: target });
  const tight = { spacing: 'Small' };
  const link = (target: string | undefined, label: string) =>
    target ? [teamsText(label, { color: 'Accent', selectAction: open(target) }, tight)] : [];
  const body = items.flatMap((item) => [
    ...(items.length > 1
      ? [teamsText(item.headline, { weight: 'Bolder', color: TEAMS_COLOURS[item.tone] }, { separator: true })]
      : []),
    teamsText(clipped(item.text, 1200), {}, tight),
    ...(item.facts.length ? [teamsText(factsOf(item), { isSubtle: true, size: 'Small' }, tight)] : []),
    ...link(...linkOf(item)),
  ]);
  const content = {
    $schema: 'http://adaptivecards.io/schemas/adaptive-card.json',
    type: 'AdaptiveCard',
    version: '1.2',
    msteams: { width: 'Full' },
    body: [teamsText(subject, { weight: 'Bolder', size: 'Medium' }), ...body, ...(rest ? [teamsText(rest)] : [])],
    actions: url ? [{ ...open(url), title: 'Audit trail' }] : [],
  };
  const card = { contentType: 'application/vnd.microsoft.card.adaptive', contentUrl: null, content };
  return { type: 'message', attachments: [card] };
}

/** Teams states 28 KB, and counts more than the request's bytes. Its users report refusals from about 21,000. */
const MAX_CARD_BYTES = 20_000;

/** Teams may escape each character outside ASCII, which takes six bytes. */
const cardBytes = (card: unknown) => JSON.stringify(card).replace(/[^ -~]/g, '\\uXXXX').length;

/** Leaves out the least severe items until the card fits. */
function teams(notice: Notice) {
  let card = teamsCard(notice);
  for (let kept = notice.items.length - 1; kept >= 0 && cardBytes(card) > MAX_CARD_BYTES; kept--) {
    const rest = `No room for ${notice.items.length - kept} more. ${clipped(notice.rest ?? '', 700)}`.trim();
    card = teamsCard({ ...notice, subject: clipped(notice.subject, 300), items: notice.items.slice(0, kept), rest });
  }
  return card;
}

/** The chat formats list few enough for the longest items to stay inside those services' limits on a message. */
export const WEBHOOK_FORMATS = {
  json: { maxItems: 100, bodyOf: json },
  slack: { maxItems: 5, bodyOf: slack },
  teams: { maxItems: 5, bodyOf: teams },
} satisfies Record<string, WebhookFormat>;
