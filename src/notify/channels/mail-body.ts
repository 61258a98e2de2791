import type { NoticeItem, Notice, NoticeTone } from '../notice.js';

const FOOTER = 'Sent by threadwarden, which watches Db2 threads.';

export function plainTextOf({ items, rest, url }: Notice): string {
  const sections = items.map(({ headline, text, facts, url: row, incidentUrl }) => {
    const lines = [...facts];
    if (incidentUrl) lines.push(['Incident', incidentUrl]);
    if (row) lines.push(['Audit row', row]);
    const width = Math.max(0, ...lines.map(([label]) => label.length)) + 1;
    const table = lines.map(([label, value]) => `  ${`${label}:`.padEnd(width)} ${value}`).join('\n');
    return [headline, text, table].filter(Boolean).join('\n\n');
  });
  const trail = url && !(items.length === 1 && items[0]?.url) ? `Audit trail: ${url}` : undefined;
  return `${[...sections, rest, trail, `-- \n${FOOTER}`].filter(Boolean).join('\n\n')}\n`;
}

const escaped = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const COLOURS: Record<NoticeTone, string> = { alarm: '#b42318', caution: '#b26a00', calm: '#1a7f4b' };
const FONT = 'font:14px/1.45 -apple-system,Segoe UI,Helvetica,Arial,sans-serif';
const MUTED = 'color:#59636e';

const link = (url: string, label: string) => `<a href="${escaped(url)}" style="color:#0b5cad">${label}</a>`;

function cardOf({ tone, headline, text, facts, url, incidentUrl }: NoticeItem): string {
  const links = [incidentUrl && link(incidentUrl, 'Open the incident'), url && link(url, 'Open the audit row')].filter(
    Boolean,
  );
  const rows = facts.map(
    ([label, value]) =>
      `<tr><th scope="row" align="left" valign="top" width="120" style="padding:1px 12px 1px 0;font-weight:400;${MUTED}">` +
      `${escaped(label)}</th><td style="padding:1px 0">${escaped(value)}</td></tr>`,
  );
  return `<div style="margin:0 0 12px;padding:12px 16px;background:#fff;border:1px solid #d8dee4;border-left:4px solid ${COLOURS[tone]}">
<h2 style="margin:0 0 6px;font-size:15px;color:${COLOURS[tone]}">${escaped(headline)}</h2>
<p style="margin:0 0 8px">${escaped(text)}</p>
<table cellpadding="0" cellspacing="0" width="100%" style="${FONT};font-size:13px;table-layout:fixed">${rows.join('\n')}</table>
${links.length ? `<p style="margin:8px 0 0">${links.join(' &middot; ')}</p>` : ''}</div>`;
}

/** Styles are inline and nothing is fetched: mail programs drop style sheets and block pictures. */
export function htmlOf({ subject, items, rest, url }: Notice): string {
  const heading = items.length > 1 ? `<h1 style="margin:0 0 12px;font-size:18px">${escaped(subject)}</h1>` : '';
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(subject)}</title></head>
<body style="margin:0;padding:16px;background:#f4f6f8">
<div style="max-width:680px;margin:0 auto;${FONT};color:#1f2328;overflow-wrap:break-word">
${heading}${items.map(cardOf).join('\n')}
${rest ? `<p style="font-weight:600">${escaped(rest)}</p>` : ''}
<p style="font-size:12px;${MUTED}">${FOOTER} ${url ? link(url, 'Audit trail') : ''}</p>
</div></body></html>`;
}
