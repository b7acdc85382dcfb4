/** In the order of detection: a plain list asks for least, so it comes last. */
export const FORMAT_NAMES = [
  'doorward',
  'firebase',
  'clerk',
  'supabase',
  'keycloak',
  'django',
  'auth0',
  'better-auth',
  'plain',
] as const

export type FormatName = (typeof FORMAT_NAMES)[number]
