import { OpenAPIHono } from '@hono/zod-openapi'
import type { Services } from '../lib/context.ts'
import type { Api, ApiEnv } from './http/api.ts'
import { frame, jsonBody, screen } from './http/edge.ts'
import { LARGE_BODY_BYTES, SMALL_BODY_BYTES } from './http/json.ts'
import { failureOf, failureResponse, invalidFields, Refusal } from './http/problem.ts'
import { pageRoutes } from './pages/routes.ts'
import { requireOperator } from './routes/admin/access.ts'
import { entityRoutes } from './routes/admin/entities.ts'
import { policyRoutes } from './routes/admin/login-policy.ts'
import { statusRoutes } from './routes/admin/status.ts'
import { tenantRoutes } from './routes/admin/tenants.ts'
import { userRoutes } from './routes/admin/users.ts'
import { authorizeRoutes } from './routes/authorize.ts'
import { healthRoutes } from './routes/health.ts'
import { loginRoutes } from './routes/login.ts'
import { accountRoutes } from './routes/me/account.ts'
import { deviceRoutes } from './routes/me/devices.ts'
import { factorRoutes } from './routes/me/factors.ts'
import { openApiRoutes } from './routes/openapi.ts'
import { sessionRoutes } from './routes/session.ts'
import { stepUpRoutes } from './routes/step-up.ts'
import { watchRoutes } from './routes/watch.ts'
import { workflowRoutes } from './routes/workflows.ts'

const WITH_BODY = ['POST', 'PUT', 'PATCH']

const ROUTES = [
  sessionRoutes,
  watchRoutes,
  loginRoutes,
  stepUpRoutes,
  workflowRoutes,
  accountRoutes,
  factorRoutes,
  deviceRoutes,
  authorizeRoutes,
  healthRoutes,
  tenantRoutes,
  userRoutes,
  policyRoutes,
  entityRoutes,
  statusRoutes,
  openApiRoutes,
]

export function createApp(services: Services): Api {
  const app = new OpenAPIHono<ApiEnv>({
    defaultHook(result) {
      if (!result.success) throw invalidFields(result.error)
    },
  })
  app.use(frame(services), screen)
  app.notFound((c) => {
    const refusal = new Refusal('not_found', { detail: 'No route has that method and path' })
    return failureResponse(failureOf(refusal, c.get('ctx')))
  })
  app.onError((thrown, c) => failureResponse(failureOf(thrown, c.get('ctx'))))

  const api = app.basePath(services.config.basePath) as Api
  api.use('/admin/*', requireOperator)
  api.on(WITH_BODY, '/admin/*', jsonBody(LARGE_BODY_BYTES))
  api.on(WITH_BODY, '*', jsonBody(SMALL_BODY_BYTES))
  for (const add of ROUTES) add(api)
  if (services.config.pages.enabled) pageRoutes(api, services)
  return app
}
