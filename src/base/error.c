#include "base/error.h"

#include <stdarg.h>

int error_set(Error *error, int code, const char *format, ...) {
    if (!error)
        return code;

    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    return code;
}
