import { render } from 'preact';
import { Gate } from './shell/gate.js';
import { applyTheme } from './shell/theme.js';

applyTheme();
render(<Gate />, document.getElementById('console') ?? document.body);
