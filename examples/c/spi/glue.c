// All that joins the driver to the emulator: the board's SPI function, with a chip for its port.

#include <qmbc.h>

#include "spi_nand.h"

int spi_transfer(void *port, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
    return qmbc_spi_transfer(port, tx, tx_length, rx, rx_length);
}
