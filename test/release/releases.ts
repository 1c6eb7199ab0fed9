/** The released commits, oldest first. A new release is one more line. */
export const RELEASES = [{ version: '0.1.0', commit: '373cf41375ddba6fc8c6385069dae22f8231a33c' }]

export type Release = (typeof RELEASES)[number]
