import { render } from 'preact';
import { Gate } from './shell/sign-in.js';
import { applyTheme } from './shell/theme.js';

applyTheme();
render(<Gate />, document.getElementById('console') ?? document.body);
