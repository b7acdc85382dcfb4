import { keyOf } from '../fields.ts'
import { auth0 } from './auth0.ts'
import { betterAuth } from './better-auth.ts'
import { clerk } from './clerk.ts'
import { django } from './django.ts'
import { doorward } from './doorward.ts'
import { firebase } from './firebase.ts'
import type { Format } from './format.ts'
import { keycloak } from './keycloak.ts'
import { FORMAT_NAMES, type FormatName } from './names.ts'
import { plain } from './plain.ts'
import { supabase } from './supabase.ts'

export const FORMATS: Record<FormatName, Format> = {
  doorward,
  firebase,
  clerk,
  supabase,
  keycloak,
  django,
  auth0,
  'better-auth': betterAuth,
  plain,
}

export function detectFormat(fieldNames: string[]): FormatName | undefined {
  const keys = new Set(fieldNames.map(keyOf))
  return FORMAT_NAMES.find((name) => FORMATS[name].detect((field) => keys.has(keyOf(field))))
}
