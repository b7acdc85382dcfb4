/** Who is on the other end of a request, as far as the transport can tell. */
export interface Caller {
  requestId: string
  ip?: string
  userAgent?: string
  /** The `Accept-Language` header. */
  languages?: string
}
