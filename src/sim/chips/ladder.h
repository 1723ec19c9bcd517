#pragma once

/* The filter before a monitor's cell inputs: a resistor in each sense wire, and a capacitor across each pair
 * of pins. Neighbours share a resistor, so a disturbance spreads along the ladder, and fades with time
 * constants from almost nothing up to 4RC. */

#define LADDER_INPUTS_MAX 14U
#define LADDER_SETTLED_RC 60 /* after so many RC, less than a microvolt in each volt is left */

/* `error_v` holds how far each of `n` capacitors is from its cell at time 0. It becomes the mean of that from
 * from_s to to_s, which may be the same. */
void ladder_settle(double *error_v, unsigned n, double rc_s, double from_s, double to_s);
