import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { Caller } from '../../http/app.js';
import { asApiError, credential, get, signIn } from '../api.js';
import { useCell } from '../cell.js';
import { Note, ReadState } from '../parts/blocks.js';
import { LIVE_MS, usePolled, type Polled } from '../polling.js';
import { loadStatus, SessionContext } from '../session.js';
import { sentence } from '../format.js';
import { Brand, Frame } from './frame.js';

const CenteredCard = ({ children }: { children: ComponentChildren }) => (
  <main class="centered">
    <div class="card">
      <Brand />
      {children}
    </div>
  </main>
);

/** The characters that an HTTP header can carry. */
const TOKEN = /^[!-~]+$/;

function SignIn() {
  const [token, setToken] = useState('');
  const [remember, setRemember] = useState(false);
  const [fault, setFault] = useState(credential.value.rejected && 'the daemon no longer accepts your token');
  const onSubmit = (event: Event) => {
    event.preventDefault();
    const given = token.trim();
    if (!TOKEN.test(given)) {
      setFault('a token has only ASCII letters, digits and punctuation');
      return;
    }
    get('/whoami', undefined, { token: given }).then(
      () => signIn(given, remember),
      (error: unknown) => setFault(asApiError(error).message),
    );
  };
  return (
    <CenteredCard>
      <form onSubmit={onSubmit}>
        <h1>Sign in</h1>
        <p class="muted">Use a viewer, operator or admin token from the daemon’s configuration.</p>
        <label class="field">
          <span>Token</span>
          <input
            ref={focusOnce}
            type="password"
            required
            autocomplete="current-password"
            value={token}
            onInput={({ currentTarget }) => setToken(currentTarget.value)}
          />
        </label>
        <label class="check">
          <input type="checkbox" checked={remember} onChange={() => setRemember(!remember)} />
          Stay signed in on this browser
        </label>
        {fault && <Note tone="bad">{sentence(fault)}</Note>}
        <button class="primary">Sign in</button>
      </form>
    </CenteredCard>
  );
}

function focusOnce(input: HTMLInputElement | null): void {
  input?.focus();
}

function SignedIn({ caller }: { caller: Caller }) {
  const polled = usePolled('/status', LIVE_MS, loadStatus);
  const { data, error, at = 0 } = polled;
  if (error?.status === 401) return <SignIn />;
  return data ? (
    <SessionContext.Provider value={{ caller, ...data }}>
      <Frame heardAt={at} error={error} />
    </SessionContext.Provider>
  ) : (
    <Waiting polled={polled} />
  );
}

function Waiting({ polled }: { polled: Polled<unknown> }) {
  return polled.error ? (
    <CenteredCard>
      <ReadState polled={polled} what="the daemon’s status" />
    </CenteredCard>
  ) : null;
}

function Identify() {
  const polled = usePolled<Caller>('/whoami');
  if (polled.data) return <SignedIn caller={polled.data} />;
  return polled.error?.status === 401 ? <SignIn /> : <Waiting polled={polled} />;
}

/** The root component. It is remounted when the token changes, which drops all that was read with the old one. */
export const Gate = () => <Identify key={useCell(credential).token} />;
