/** A device climbs the first three. Nothing leads back from the last. */
export const TRUST_LEVELS = ['Unknown', 'Seen', 'Trusted', 'Revoked'] as const

export type Trust = (typeof TRUST_LEVELS)[number]
