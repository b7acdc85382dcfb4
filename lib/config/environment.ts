import { z } from 'zod'
import { Unavailable } from '../runtime/faults.ts'
import { type Config, configSchema } from './config.ts'

const HOW_TO_MAKE = 'make one with `openssl rand -base64 32`'
const unset = { error: 'is not set' }

/** Length cannot prove randomness, but it stops passwords and placeholders. */
const secret = z
  .string(unset)
  .trim()
  .refine((text) => /^[\w+/=-]{43,}$/.test(text) && new Set(text).size >= 10, {
    error: `must be at least 32 random bytes in base64 or hex; ${HOW_TO_MAKE}`,
  })

const environmentSchema = z.object({
  DOORWARD_CONFIG: z.preprocess(parseIfText, configSchema),
  DOORWARD_SECRETS: z
    .string({ error: `is not set; ${HOW_TO_MAKE}` })
    .transform((text) => text.trim().split(/[\s,]+/))
    .pipe(z.tuple([secret], secret)),
  DOORWARD_OPERATOR_KEY: secret,
  DATABASE_URL: z.string(unset).trim().refine(isPostgresUrl, {
    error: 'must look like postgresql://user:password@host/database',
  }),
})

export interface Environment {
  config: Config
  secrets: [string, ...string[]]
  operatorKey: string
  databaseUrl: string
}

/** Validates the whole configuration. The error names each wrong key and never quotes a value. */
export function readEnvironment(variables: object): Environment {
  const { data, error } = environmentSchema.safeParse(variables)
  if (error) {
    const faults = error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`)
    throw new Unavailable('configuration', faults.join('\n'))
  }
  return {
    config: data.DOORWARD_CONFIG,
    secrets: data.DOORWARD_SECRETS,
    operatorKey: data.DOORWARD_OPERATOR_KEY,
    databaseUrl: data.DATABASE_URL,
  }
}

export function isSameEnvironment(a: object, b: object): boolean {
  if (a === b) return true
  return Object.keys(environmentSchema.shape).every((name) => {
    const [one, other] = [Reflect.get(a, name), Reflect.get(b, name)]
    return one === other || JSON.stringify(one) === JSON.stringify(other)
  })
}

function parseIfText(value: unknown, check: z.RefinementCtx): unknown {
  if (typeof value !== 'string') return value ?? {}
  try {
    return JSON.parse(value)
  } catch {
    check.addIssue({ code: 'custom', message: 'is not valid JSON' })
    return z.NEVER
  }
}

function isPostgresUrl(text: string): boolean {
  if (!URL.canParse(text)) return false
  const { protocol, username, hostname, pathname } = new URL(text)
  return /^postgres(ql)?:$/.test(protocol) && !!username && !!hostname && pathname.length > 1
}
