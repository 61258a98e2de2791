import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { VERSION } from '../config/package.js';
import type { App } from './app.js';

/** Swagger UI's own policy upgrades every request to HTTPS, which leaves the page blank on a plain HTTP host. */
const CONTENT_SECURITY_POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/** Serves /openapi.json and /docs. It must come before the routes that it describes. */
export async function addReference(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'threadwarden',
        version: VERSION,
        description: 'Errors are application/problem+json. No token or a wrong one gets 401, too low a role 403.',
      },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
    transform: ({ schema, url, route }) => {
      const role = route.config?.role;
      return { url, schema: role ? { ...schema, description: `Needs the ${role} role.` } : schema };
    },
  });
  await app.register(swaggerUi, {
    routePrefix: '/docs',
    // Relative links, which also work where a reverse proxy serves the daemon under a prefix.
    indexPrefix: '.',
    transformSpecification: (specification) => ({ ...specification, servers: [{ url: '..' }] }),
    staticCSP: CONTENT_SECURITY_POLICY,
    // The usual layout's top bar has an inline style.
    uiConfig: { layout: 'BaseLayout' },
    theme: { title: 'threadwarden API' },
  });
  app.get('/openapi.json', { schema: { hide: true } }, () => ({ ...app.swagger(), servers: [{ url: '.' }] }));
}
