import {
  BadRequestException,
  Body,
  Controller,
  Get,
  Param,
  ParseIntPipe,
  Post,
  Put,
  Query,
} from '@nestjs/common'
import { Shop } from './shop.js'

/** A write answers with the rows that it changed, in the shape of a page. */
@Controller()
export class ShopController {
  constructor(private readonly shop: Shop) {}

  @Get('products/:id')
  product(@Param('id', ParseIntPipe) id: number) {
    return this.shop.productPage(id)
  }

  @Get('categories/:id')
  category(@Param('id', ParseIntPipe) id: number) {
    return this.shop.categoryPage(id)
  }

  @Get('search')
  search(@Query('q') words: unknown) {
    if (typeof words !== 'string') throw new BadRequestException('q must be a string')
    return this.shop.searchPage(words)
  }

  @Post('products/:id/reviews')
  async review(@Param('id', ParseIntPipe) id: number, @Body('stars', ParseIntPipe) stars: number) {
    if (stars < 1 || stars > 5) throw new BadRequestException('stars must be from 1 to 5')
    return { ratings: [await this.shop.review(id, stars)] }
  }

  @Put('products/:id/price')
  async setPrice(@Param('id', ParseIntPipe) id: number, @Body('cents', ParseIntPipe) cents: number) {
    return { products: [await this.shop.setPrice(id, cents)] }
  }

  @Put('categories/:id/name')
  async rename(@Param('id', ParseIntPipe) id: number, @Body('name') name: unknown) {
    if (typeof name !== 'string') throw new BadRequestException('name must be a string')
    return { category: await this.shop.renameCategory(id, name) }
  }

  @Post('orders')
  async order(@Body('productIds') ids: unknown) {
    if (!Array.isArray(ids) || ids.length === 0 || !ids.every(Number.isInteger))
      throw new BadRequestException('productIds must be a list of integers')
    return { products: await this.shop.order(ids) }
  }
}
