import { printable } from '../../text/format.js';

export const Statement = ({ text }: { text: string }) => (
  <pre class="sql" tabIndex={0}>
    {text.split('\n').map(printable).join('\n')}
  </pre>
);
