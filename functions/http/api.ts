import type { OpenAPIHono } from '@hono/zod-openapi'
import type { Context as HonoContext } from 'hono'
import type { z } from 'zod'
import type { Context } from '../../lib/context.ts'
import type { Presented } from './presented.ts'
import { problemSchema } from './problem.ts'

/** What a runtime adapter knows and a request does not. */
export interface Platform {
  /** The address of the immediate peer. */
  peer: string | undefined
  waitUntil(work: Promise<unknown>): void
}

export interface ApiEnv {
  Bindings: Platform
  Variables: { ctx: Context; presented: Presented }
}

export type Api = OpenAPIHono<ApiEnv>
export type Exchange = HonoContext<ApiEnv>

interface JsonContent<Schema> {
  content: { 'application/json': { schema: Schema } }
}

export function accepts<Schema extends z.ZodType>(
  schema: Schema,
  { required = true } = {},
): JsonContent<Schema> & { required: boolean } {
  return { required, content: { 'application/json': { schema } } }
}

export function returns<Schema extends z.ZodType>(
  schema: Schema,
  description: string,
): JsonContent<Schema> & { description: string } {
  return { description, content: { 'application/json': { schema } } }
}

export const PROBLEM = {
  description: 'A problem; its `code` says which',
  content: { 'application/problem+json': { schema: problemSchema } },
}
