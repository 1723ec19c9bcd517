/* A capture file, and through it the three chips' decoders. */

#include "capture/capture.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Error error = {""};

    fuzz_serve(data, size);
    REQUIRE(capture_decode(FUZZ_INPUT_PATH, fuzz_sink(), &error) >= 0 || error.text[0] != '\0');
    return 0;
}
