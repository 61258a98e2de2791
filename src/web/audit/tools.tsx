import { useState } from 'preact/hooks';
import type { Verification } from '../../store/audit/verify.js';
import { counted } from '../../text/format.js';
import { asApiError, download, get } from '../api.js';
import { Facts, Note, ReadState } from '../parts/blocks.js';
import { CloseFooter, Dialog, openDialog } from '../parts/dialog.js';
import { Icon } from '../parts/icon.js';
import { usePolled } from '../polling.js';
import { withParameters, pathTo } from '../route.js';
import { sentence } from '../format.js';

const FORMATS = { csv: 'CSV', jsonl: 'JSON Lines' };

/** It reads the whole trail, so it has no time limit. */
const verify = (path: string, signal: AbortSignal) => get<Verification>(path, signal, { noTimeout: true });

function Verify() {
  const polled = usePolled('/audit/verify', undefined, verify);
  const { ok, chains = [] } = polled.data ?? {};
  return (
    <Dialog title="Verify the audit trail">
      <ReadState polled={polled} what="the audit trail" />
      {ok === true && (
        <Note tone="good" icon="check">
          Every hash chain is sound.
        </Note>
      )}
      {ok === false && <Note tone="bad">The audit trail has been altered.</Note>}
      <Facts
        facts={chains.map(({ ssid, rows, fault }) => [
          ssid === '*' ? 'The daemon’s own rows' : ssid,
          fault ? sentence(fault.message) : counted(rows, 'row'),
        ])}
      />
      <CloseFooter />
    </Dialog>
  );
}

export function AuditTools({ query }: { query: URLSearchParams }) {
  const [busy, setBusy] = useState<string>();
  const save = async (format: string) => {
    setBusy(format);
    await download(pathTo(['audit'], withParameters(query, { format })), `thread_audit.${format}`).catch(
      (error: unknown) =>
        openDialog(
          <Dialog title="The export failed">
            <Note tone="bad">{sentence(asApiError(error).message)} Nothing was saved.</Note>
            <CloseFooter />
          </Dialog>,
        ),
    );
    setBusy(undefined);
  };
  return (
    <span class="buttons">
      <button type="button" class="small" onClick={() => openDialog(<Verify />)}>
        <Icon name="check" />
        Verify
      </button>
      {Object.entries(FORMATS).map(([format, name]) => (
        <button key={format} type="button" class="small" disabled={!!busy} onClick={() => void save(format)}>
          <Icon name="download" />
          {busy === format ? 'Exporting…' : `Export ${name}`}
        </button>
      ))}
    </span>
  );
}
