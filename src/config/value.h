#pragma once

/* One key's value, between its text and its field. `settings` is the structure of the key's section. */

#include <bmsd/config-key.h>

#define VALUE_TEXT_SIZE 1024U

/* A refused value leaves the field without one. `folder` is where relative paths start. */
int value_parse(const ConfigKey *key, void *settings, const char *text, const char *folder, Error *error);

/* A current as a multiple of the capacity an hour: "0.5C" or "C/2". Returns -EINVAL for anything else. */
int value_parse_rate(const char *text, double *ret_c);

/* For a number that did not come through value_parse(). Any other field, and one without a value, passes. */
int value_check_range(const ConfigKey *key, const void *settings, Error *error);

/* Leaves the field without a value, as KeyType describes. */
void value_clear(const ConfigKey *key, void *settings);

/* Writes what value_parse() reads back. Returns false, with an empty text, if the field has no value. */
bool value_format(const ConfigKey *key, const void *settings, char text[static VALUE_TEXT_SIZE]);

/* "2.5 V to 4.5 V", "yes or no". Empty for a key that takes any text. Returns `text`. */
const char *value_describe_range(const ConfigKey *key, char text[static VALUE_TEXT_SIZE]);

/* Whether two keys name one device or one GPIO line. */
bool value_collides(const ConfigKey *a, const void *settings_a, const ConfigKey *b, const void *settings_b);
