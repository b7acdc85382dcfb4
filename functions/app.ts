import { OpenAPIHono } from '@hono/zod-openapi'
import type { Services } from '../lib/context.ts'
import type { Api, ApiEnv } from './http/api.ts'
import { frame, jsonBody, screen } from './http/edge.ts'
import { LARGE_BODY_BYTES, SMALL_BODY_BYTES } from './http/json.ts'
import { failureOf, failureResponse, invalidFields, Refusal } from './http/problem.ts'
import { requireOperator } from './routes/admin/access.ts'
import { entityRoutes } from './routes/admin/entities.ts'
import { tenantRoutes } from './routes/admin/tenants.ts'
import { userRoutes } from './routes/admin/users.ts'
import { authorizeRoutes } from './routes/authorize.ts'
import { healthRoutes } from './routes/health.ts'
import { loginRoutes } from './routes/login.ts'
import { openApiRoutes } from './routes/openapi.ts'
import { sessionRoutes } from './routes/session.ts'

const WITH_BODY = ['POST', 'PUT', 'PATCH']

const ROUTES = [
  sessionRoutes,
  loginRoutes,
  authorizeRoutes,
  healthRoutes,
  tenantRoutes,
  userRoutes,
  entityRoutes,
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
  return app
}
